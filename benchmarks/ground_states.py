"""Count the ground states of the HP protein 2D64 exactly, with no sampling. Takes 4 minutes.

Its 42 H monomers share 28 bonds, so 42 contacts need 70 pairs of neighbouring H sites. A set of n
sites with p pairs has the perimeter 4n - 2p, here 28 or less. So it fits a box of w + h ≤ 14, and
lacks only staircases at that box's corners. This lists every such core, and threads the sequence
through it in every way (the idea of Yue and Dill, Phys. Rev. E 48, 2267).
"""

import itertools
import math
from collections import Counter

import numba
import numpy as np
from proteins import PROTEINS

SEQUENCE = PROTEINS["2D64"][1]
SITES = SEQUENCE.count("H")
BONDS = sum(pair == ("H", "H") for pair in itertools.pairwise(SEQUENCE))
SIDE, MARGIN = 20, 4  # of the grid; no run of P is longer than 2
# ln of the number of all walks of 63 steps: Jensen, arXiv:1309.6709.
LN_ALL_WALKS = math.log(1715538780705298093042635884)


def cores(width, height):
    """Each that spans this box, with its contacts."""

    def extended(rows, missing):
        if len(rows) == height:
            yield rows
            return
        for left, right in itertools.product(range(missing + 1), repeat=2):
            if left + right <= min(missing, width - 1):
                yield from extended([*rows, range(left, width - right)], missing - left - right)

    for rows in extended([], width * height - SITES):
        core = np.zeros((SIDE, SIDE), bool)
        for y, row in enumerate(rows):
            core[MARGIN + y, MARGIN + row.start : MARGIN + row.stop] = True
        pairs = (core[1:] & core[:-1]).sum() + (core[:, 1:] & core[:, :-1]).sum()
        if core.sum() == SITES and core.any(axis=0).sum() == width and pairs >= 2 * SITES - 14:
            yield core.ravel(), pairs - BONDS


@numba.njit
def threadings(core, is_h, taken, site, monomer):
    if taken[site] or core[site] != is_h[monomer]:
        return 0
    if monomer == len(is_h) - 1:
        return 1
    taken[site], count = True, 0
    for step in (1, -1, SIDE, -SIDE):
        count += threadings(core, is_h, taken, site + step, monomer + 1)
    taken[site] = False
    return count


if __name__ == "__main__":
    is_h, counts = np.array([letter == "H" for letter in SEQUENCE]), Counter()
    for width, height in itertools.product(range(1, 14), repeat=2):
        if width + height <= 14 and width * height >= SITES:
            for core, contacts in cores(width, height):
                for start in np.flatnonzero(core):
                    counts[int(contacts)] += threadings(core, is_h, np.zeros_like(core), start, 0)
    print(f"walks by contacts: {dict(counts)}")
    print(f"ln(g/Σg) = {math.log(counts[42]) - LN_ALL_WALKS:.4f}")
