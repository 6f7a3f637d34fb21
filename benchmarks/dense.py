"""`auto` down to the ground state, for many models.

It prints the worst error of ln g, the densest bin, and the free energy at T = 0.3. The usual target
is never met, but sends the time to the worst bins. With `--target 1` a run stops once it is
reliable. To run another release, put its checkout in PYTHONPATH.
"""

import argparse
import time
from collections import Counter

import numpy as np
from proteins import PROTEINS
from side_by_side import sample, scratch_file

from flatigw_mpi.engine.crew import Crew

# As listed by Wüst and Landau, arXiv:1207.3974.
LONG_PROTEINS = {
    "3D58": "PHPHHHPHHHPPHHPHPHHPHHHPHPHPHHPPHHHPPHPHPPPPHPPHPPHHPPHPPH",
    "3D64": "PHHPHHPHHHPPHPHPPHPHPPHHHPHHPHHPPHHPHHPHHHPPHPHPPHPHPPHHHPHHPHHP",
    "3D67": "PHPHHPHHPHPPHHHPPPHPHHPHHPHPPHHHPPPHPHHPHHPHPPHHHPPPHPHHPHHPHPPHHHP",
    "3D88": "PHPHHPHHPHPPHHPPHPPHPPHPPHPPHPPHHPPHHHPPHHHPPHHHPPHHHPPHPHHPHHPHPPHPPH"
    "PPHHPPHPPHPPHHPPHP",
    "3D103": "PPHHPPPPPHHPPHHPHPPHPPPPPPPHPPPHHPHHPPPPPPHPPHPHPPHPPPPPHHHPPPPHHPHHPP"
    "PPPHHPPPPHHHHPHPPPPPPPPHHHHHPPHPP",
    "3D124": "PPPHHHPHPPPPHPPPPPHHPPPPHHPPHHPPPPHPPPPHPPHPPHHPPPHHPHPHHHPPPPHHHPPPPP"
    "PHHPPHPPHPHPPHPPPPPPPHPPHHHPPPPHPPPHHHHHPPPPHHPHPHPHPH",
    "3D136": "HPPPPPHPPPPHPHHPHHPPPPHPHHHPPPPHPHPHHHHPPPPPPPPPPPHPPHPPPHPHHPPPHHPPHP"
    "PHPHPHPPPPPPPPHPPPHHHHHHPPPHHPPHHHPPPHHPHHHHHPPPPPPPPPHPPPPHPHPPPP",
}
ALPHABET = "ACDEFGHIKLMNPQRSTVWY"


def random_protein():
    """A 27-mer, and a matrix with the range and the two decimals of Miyazawa and Jernigan's."""
    random = np.random.default_rng(27)
    own, noise = random.uniform(0.2, 3.5, 20), random.normal(0, 0.2, (20, 20))
    rows = (" ".join(f"{-x:.2f}" for x in row) for row in own + own[:, None] + noise + noise.T)
    matrix = scratch_file("matrix.txt", "\n".join([ALPHABET, *rows]))
    return {"matrix": matrix, "sequence": "".join(random.choice(list(ALPHABET), 27))}


BOX = "def blocked(x, y, z):\n    return not (0 <= x < 10 and 0 <= y < 10)\n"
CASES = {
    **{
        f"walk{steps}": {"steps": steps, "lengths": "last"} for steps in (255, 399, 528, 1023, 4095)
    },
    "cube": {"lattice": "cubic", "steps": 63, "lengths": "last"},
    "cube124": {"lattice": "cubic", "steps": 124, "lengths": "last"},
    "ring": {"steps": 144, "topology": "ring"},
    "box": {"steps": 99, "plugin": scratch_file("box.py", BOX)},
    "stiff": {"steps": 128, "axis": "bends", "field": -1.5},
    "wall": {"steps": 128, "axis": "wall", "field": 1},
    "wall-flat": {"steps": 128, "axis": "wall", "lengths": "last"},
    "cold": {"steps": 128, "temperature": 0.3},
    "trail": {"lattice": "triangular", "steps": 128, "walk": "trail"},
    **{
        name: {"lattice": name, "sequence": PROTEINS["3D48.1"][1]} for name in ("triangular", "fcc")
    },
    "matrix": {"lattice": "cubic", "lengths": "last"} | random_protein(),
    **{name: {"lattice": one[0], "sequence": one[1]} for name, one in PROTEINS.items()},
    **{name: {"lattice": "cubic", "sequence": one} for name, one in LONG_PROTEINS.items()},
}

BUSY = Counter()  # seconds, by walker


def timed_turn(crew, number, *arguments, take_turn=Crew.take_turn):
    slices = take_turn(crew, number, *arguments)
    while True:  # a checkpoint may come between two slices
        began, is_over = time.process_time(), next(slices, True)
        BUSY[number] += time.process_time() - began
        if is_over:
            return
        yield


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("seconds", type=float)
    parser.add_argument("seeds", type=int, nargs="*", default=[1])
    parser.add_argument("--target", type=float, default=1e-4)
    parser.add_argument("--walkers", type=int, default=32)
    given = parser.parse_args()
    Crew.take_turn = timed_turn
    for seed in given.seeds:
        BUSY.clear()
        keys = {"lattice": "square", "sampler": "auto"} | CASES[case := given.case]
        budget = {"walltime": given.seconds, "target_error": given.target}
        result = sample(walkers=given.walkers, seed=seed, **budget, **keys)
        dos, cold = result.dos("last"), result.thermo("last", 0.3)
        grid = "0.3" if "temperature" in keys else "0.3:4:38"
        print(
            f"{case}, seed {seed}, {result.status()['sampling_cpu_seconds']:.1f} CPU s:",
            f"{dos.reliable.sum()} of {len(dos.ln_g)} bins reliable,",
            f"worst error {dos.ln_g_error.max():.3f};",
            f"m = {dos.contacts[-1]}: ln g = {dos.ln_g[-1]:.3f} ± {dos.ln_g_error[-1]:.3f}",
            f"({'reliable' if dos.reliable[-1] else 'flagged'});",
            f"F = {cold.free_energy[0]:.4f} ± {cold.free_energy_error[0]:.4f};",
            f"{result.thermo('last', grid).reliable.mean():.0%} of temperatures reliable;",
            f"busiest walker: {max(BUSY.values()) * len(BUSY) / BUSY.total():.2f} of the mean",
            flush=True,
        )
