"""The table `folding` for many sequences: exactly for short ones, and by sampling for the rest."""

import functools
import hashlib
import itertools
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import numpy as np

from flatigw_mpi.analysis import folding
from flatigw_mpi.analysis.estimate import trust
from flatigw_mpi.analysis.folding import Folding
from flatigw_mpi.analysis.table import stacked
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job import sweep
from flatigw_mpi.job.keys import KEYS
from flatigw_mpi.job.reader import Settings
from flatigw_mpi.job.spec import Job
from flatigw_mpi.keys.key import Role
from flatigw_mpi.methods.screen.contact_sets import ContactSets
from flatigw_mpi.models.energies.matrix import whole_gains
from flatigw_mpi.models.energies.sequence_text import Named
from flatigw_mpi.models.native.moves import as_letters
from flatigw_mpi.models.theory import rough_count
from flatigw_mpi.parallel.dealing import Work, dealt
from flatigw_mpi.parallel.signals import Stopped, StopSignals
from flatigw_mpi.parallel.world import World
from flatigw_mpi.store import reader
from flatigw_mpi.store import screen as stored
from flatigw_mpi.workflows.listener import Listener
from flatigw_mpi.workflows.opening import checked_job
from flatigw_mpi.workflows.sampling import run_task
from flatigw_mpi.workflows.saving import claimed_by_root

_MOST_WALKS = 4e9  # that are enumerated
_LONGEST_OF_ALL = 22  # monomers
_EXACT_AT_ONCE, _SECONDS_A_SEQUENCE, _SECONDS_BETWEEN_SAVES = 512, 60.0, 10.0


def screen_task(settings: Settings) -> tuple[Settings, list[Named]]:
    """The keys that all sequences share, and the sequences."""
    shared = {name: one for name, one in settings.items() if name not in ("sequence", "sequences")}
    if swept := sweep.swept_keys(shared):
        raise FlatigwError(f"a screen takes one value of {swept[0]}")
    if ("sequence" in settings) == ("sequences" in settings):
        raise FlatigwError('a screen needs either sequence_file, or sequences = "all" with steps')
    if "sequences" in settings:
        if not 1 <= shared.get("steps", 0) < _LONGEST_OF_ALL:
            raise FlatigwError(f'sequences = "all" needs steps, from 1 to {_LONGEST_OF_ALL - 1}')
        monomers = shared["steps"] + (shared.get("topology") != "ring")
        typed: Any = map("".join, itertools.product("HP", repeat=monomers))
    else:
        typed = own if isinstance(own := settings["sequence"], list) else [own]
    in_alphabet = KEYS["sequence"].in_view_of
    assert in_alphabet
    sequences = [
        in_alphabet(shared | {"sequence": Named(one, getattr(one, "name", ""))}) for one in typed
    ]
    shared.setdefault("output", "results/{lattice}_screen.h5")
    shared["output"] = _task_of(shared, sequences[0])["output"]
    for one in {(len(one), frozenset(one)): one for one in sequences}.values():
        _job_of(shared, one)  # a bad one is refused before any work is done
    return shared, sequences


def _task_of(shared: Settings, sequence: Named) -> Settings:
    return sweep.expand(shared | {"sequence": sequence})[0]


def _job_of(shared: Settings, sequence: Named) -> Job:
    try:
        return checked_job(_task_of(shared, sequence))
    except FlatigwError as error:
        raise FlatigwError(f"{sequence.name or sequence[:40]}: {error}") from None


def _is_enumerable(job: Job) -> bool:
    model = job.model
    is_plain = model.topology.is_linear and not (model.obstacles or model.counts or job.go)
    return is_plain and model.has_energy and rough_count(model) < _MOST_WALKS


class _Screener:
    def __init__(self, shared: Settings, sequences: Sequence[Named], signals: StopSignals) -> None:
        self._shared, self._sequences, self._signals = shared, sequences, signals
        by_length = {len(one): one for one in sequences}
        self._jobs = {length: _job_of(shared, one) for length, one in by_length.items()}
        self._sets = functools.lru_cache(1)(lambda length: ContactSets(self._jobs[length].model))

    def pieces(self, numbers: Sequence[int]) -> list[list[int]]:
        found = []
        by_length = sorted(numbers, key=self._length)
        for length, group in itertools.groupby(by_length, self._length):
            own, size = list(group), _EXACT_AT_ONCE if _is_enumerable(self._jobs[length]) else 1
            found += [own[first : first + size] for first in range(0, len(own), size)]
        return found

    def _length(self, number: int) -> int:
        return len(self._sequences[number])

    def work(self, numbers: list[int]) -> Work[Folding]:
        job, sequences = self._jobs[self._length(numbers[0])], [self._sequences[n] for n in numbers]
        if _is_enumerable(job):
            return (yield from self._exact(job, sequences))
        with ThreadPoolExecutor(1) as pool:  # so that this rank can go on voting
            future = pool.submit(self._sampled, sequences[0], numbers[0])
            while wait([future], 0.05).not_done:
                yield 0.0
        return future.result()

    def _exact(self, job: Job, sequences: list[Named]) -> Work[Folding]:
        model, letters = job.model, sorted(set("".join(sequences)))
        unit, gains = whole_gains(job.matrix, job.energy_unit, letters)
        most = model.lattice.most_contacts(model.steps)
        levels, scored = range(most * min(gains.min(), 0), most * max(gains.max(), 0) + 1), []
        scales = []
        for number, sequence in enumerate(sequences):
            codes = np.searchsorted(letters, list(sequence))
            own = gains[np.ix_(codes, codes)]
            scored.append(self._sets(len(sequence)).scored(own, levels))
            scales.append(max(np.abs(own).max(), 1))
            yield number / len(sequences)
        walks_xl = np.array([one.walks_m for one in scored])
        is_used = walks_xl.any(axis=0)
        with np.errstate(divide="ignore"):
            energy_l, ln_g = 0 - unit * np.array(levels)[is_used], np.log(walks_xl[:, is_used])
        found = folding.Levels(energy_l, ln_g, unit * np.array(scales))
        numbers = {
            "degeneracy": np.array([one.structures for one in scored], float)
        } | found.melting(*found.peak())
        columns = folding.with_errors(True, {name: own[None] for name, own in numbers.items()}) | {
            "name": [one.name for one in sequences],
            "sequence": list(map(str, sequences)),
            "steps": model.steps,
            "lowest_energy": found.lowest_x,
            "gap": found.gap_x,
            "structure": [as_letters(model.lattice, one.directions) for one in scored],
            "proven": True,
            "verdict": 0,
        }
        return Folding._of([columns])

    def _sampled(self, sequence: Named, number: int) -> Folding:
        """Unless the job has a budget, until its row is reliable, for a minute at most."""
        task = _task_of(self._shared, sequence) | {"lengths": "last", "zeros": ()}
        has_budget = any(task.get(name) for name in ("attempts", "walltime", "target_error"))
        with tempfile.TemporaryDirectory(prefix="flatigw-screen-") as folder:
            task["output"] = output = f"{folder}/{number}.h5"
            task |= {} if has_budget else {"walltime": _SECONDS_A_SEQUENCE, "target_error": 10.0}
            while True:
                run_task(World(), task, self._signals, Listener())
                if self._signals.received:
                    return Folding._of([])
                table, status = (result := reader.load(output)).folding(), result.status()
                left = _SECONDS_A_SEQUENCE - status["sampling_seconds"]
                if (
                    has_budget
                    or table.reason[0] not in trust.CURABLE
                    or left <= 0
                    or not status["error"]
                ):
                    return table
                task |= {"walltime": left, "target_error": status["error"] / 1.3}


def _about(shared: Settings, sequences: Sequence[Named]) -> dict[str, Any]:
    """What must be the same for a screen to resume."""
    job = _job_of(shared, sequences[0])
    names = (name for name, key in KEYS.items() if key.role in (Role.MODEL, Role.METHOD))
    keys = {name: KEYS[name].essence(getattr(job, name)) for name in names if name in shared}
    digest = hashlib.sha256(
        "\n".join(f"{one.name} {one}" for one in sequences).encode()
    ).hexdigest()
    return {name: str(value) for name, value in keys.items()} | {
        "sequences": f"{len(sequences)}, {digest[:16]}"
    }


def screen(
    world: World,
    shared: Settings,
    sequences: Sequence[Named],
    signals: StopSignals,
    listener: Listener,
) -> None:
    """Collective. Rows that the output has already are kept."""
    with world.together():
        screener, about = _Screener(shared, sequences, signals), _about(shared, sequences)
    with claimed_by_root(world, shared["output"], listener) as claim:
        tables, numbers = world.on_root(lambda: _so_far(claim.path, about))
        pieces = screener.pieces(sorted(set(range(len(sequences))) - set(numbers)))
        listener.say(f"screening {len(sequences) - len(numbers):,} of {len(sequences):,} sequences")

        def save() -> None:
            order = np.argsort(numbers)
            stored.write(claim, about, stacked(tables, [{}] * len(tables))[order], np.sort(numbers))

        save_at, has_news = time.monotonic() + _SECONDS_BETWEEN_SAVES, False
        try:
            for results, _ in dealt(
                world, range(len(pieces)), lambda n: screener.work(pieces[n]), signals
            ):
                for piece, table in results.items():
                    tables += [table] * world.is_root
                    numbers += pieces[piece][: len(table)]
                    has_news |= len(table) > 0
                listener.progress(len(numbers), len(sequences), "sequences", None)
                is_due = bool(results) and bool(world.broadcast(time.monotonic() > save_at))
                if is_due and has_news:
                    began, _ = time.monotonic(), world.on_root(save)
                    save_at = time.monotonic() + max(
                        _SECONDS_BETWEEN_SAVES, 30 * (time.monotonic() - began)
                    )
            if len(numbers) < len(sequences):
                raise Stopped("stopped early")
        finally:
            if has_news and world.is_root:
                save()


def _so_far(path: Path, about: dict[str, Any]) -> tuple[list[Folding], list[int]]:
    if not path.exists():
        return [], []
    before, table, numbers = stored.read(path)
    for name in before.keys() | about.keys():
        if before.get(name) != about.get(name):
            raise FlatigwError(f"{path} holds a screen with other {name}; choose another output")
    return [table], numbers.tolist()
