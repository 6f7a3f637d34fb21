"""Random numbers for kernels: numpy's SFC64, with its state in registers."""

import numpy as np

from flatigw_mpi.engine.jit import inline
from flatigw_mpi.models import site_hash

word = np.uint64
mix = inline(site_hash.mix)
State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


def initial_state(stream: str, walker: int) -> np.ndarray:
    sequence = np.random.SeedSequence(int(stream, 16), spawn_key=(walker,))
    return np.asarray(np.random.SFC64(sequence).state["state"]["state"])


@inline
def load(stored: np.ndarray) -> State:
    return stored[0], stored[1], stored[2], stored[3]


@inline
def save(stored: np.ndarray, state: State) -> None:
    stored[0], stored[1], stored[2], stored[3] = state


@inline
def draw(state: State) -> tuple[State, np.uint64]:
    """The next state and 64 random bits."""
    a, b, c, counter = state
    bits = a + b + counter
    rotated = (c << word(24)) | (c >> word(40))
    return (b ^ (b >> word(11)), c + (c << word(3)), rotated + bits, counter + word(1)), bits


@inline
def fraction(bits: np.uint64) -> float:
    """Uniform in [0, 1), from the top 48 bits. The low 16 are free for another use."""
    return float(np.int64(bits >> word(16))) * 2.0**-48


@inline
def below(bits: np.uint64, count: int) -> int:
    """Uniform in range(count), from the top 48 bits."""
    return int(np.int64(((bits >> word(16)) * word(count)) >> word(48)))


@inline
def digit(bits: np.uint64, count: int) -> tuple[int, np.uint64]:
    """Uniform in range(count), and what is left of the low 48 bits, to be used in the same way."""
    product = (bits & word((1 << 48) - 1)) * word(count)
    return int(np.int64(product >> word(48))), product


@inline
def remainder(bits: np.uint64) -> float:
    """Uniform in [0, 1), from what `digit` left."""
    return fraction(bits << word(16))


def fill(words: np.ndarray, stored: np.ndarray) -> None:
    """For Python's side: random bits from a stream, which moves on."""
    generator = np.random.SFC64(0)
    generator.state = generator.state | {"state": {"state": stored}}
    words[:] = generator.random_raw(len(words))
    stored[:] = generator.state["state"]["state"]
