"""Random numbers for kernels: numpy's SFC64, with its state in registers."""

import numpy as np

from flatigw_mpi.lattice.disorder import MIX_FIRST, MIX_SECOND
from flatigw_mpi.samplers.jit import inline

word = np.uint64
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
def mix(value: np.uint64) -> np.uint64:
    value = (value ^ (value >> word(30))) * word(MIX_FIRST)
    value = (value ^ (value >> word(27))) * word(MIX_SECOND)
    return value ^ (value >> word(31))
