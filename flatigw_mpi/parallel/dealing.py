"""Deal independent pieces of work out to whichever rank is free."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from flatigw_mpi.parallel.signals import Stopped, StopSignals
from flatigw_mpi.parallel.world import World

_Value = TypeVar("_Value")
# It yields the share that it has done, often, and returns its result.
Work = Generator[float, None, _Value]
_VOTE_SECONDS, _WHOLE = 0.1, 1000


class _Hand(Generic[_Value]):
    """One rank's piece in progress."""

    def __init__(self, work: Work[_Value] | None = None) -> None:
        self._work, self.share, self.is_done = work, 0.0, False
        self.failure: Exception | None = None
        self.result: Any = None

    def advance(self) -> bool:
        """False if there is nothing to do."""
        if not self._work or self.is_done or self.failure:
            return False
        try:
            self.share = next(self._work)
        except StopIteration as end:
            self.result, self.is_done = end.value, True
        except Exception as error:
            self.failure = error
        return True


def dealt(
    world: World, pieces: Sequence[int], begin: Callable[[int], Work[_Value]], signals: StopSignals
) -> Iterator[tuple[dict[int, _Value], dict[int, float]]]:
    """Collective. A few times a second it gives, by piece, the new results and the shares done.

    Pieces are begun in order. A stop signal raises `Stopped`.
    """
    waiting, in_hand, hand = list(pieces)[::-1], dict[int, int](), _Hand[_Value]()
    while waiting or in_hand:
        for rank in [rank for rank in range(world.size) if rank not in in_hand][: len(waiting)]:
            in_hand[rank] = waiting.pop()
            hand = _Hand(begin(in_hand[rank])) if rank == world.rank else hand
        vote_at = time.monotonic() + _VOTE_SECONDS
        while time.monotonic() < vote_at and hand.advance():
            pass
        votes = np.zeros(world.size + 2, int)
        votes[world.rank] = _WHOLE if hand.is_done else min(_WHOLE * hand.share, _WHOLE - 1)
        votes[-2:] = signals.received, hand.failure is not None
        with world.summing(votes) as is_counted:
            while not is_counted() and hand.advance():  # no rank waits for another's step
                pass
        if votes[-1]:
            world.raise_any(hand.failure)
        ended = [rank for rank in in_hand if votes[rank] == _WHOLE]
        results = {in_hand.pop(rank): world.broadcast(hand.result, rank) for rank in ended}
        yield results, {piece: votes[rank] / _WHOLE for rank, piece in in_hand.items()}
        if votes[-2] and (waiting or in_hand):
            signals.received = True
            raise Stopped("stopped early")
