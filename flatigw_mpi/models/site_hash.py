"""A site as one integer, and a hash of it. Both run in Python and in compiled code."""

import numpy as np

_BITS = 20
_BIAS = 1 << (_BITS - 1)


def packed(x: int, y: int, z: int) -> int:
    return (x + _BIAS) + ((y + _BIAS) << _BITS) + ((z + _BIAS) << 2 * _BITS)


def mix(word: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser (Steele, Lea and Flood, 2014)."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))
