"""What a held count, a matrix and the measures cost, each beside a run without. Takes 4 minutes."""

import statistics
import time
from pathlib import Path

import numpy as np
from side_by_side import SCRATCH, sample

from flatigw_mpi.observables.structure import MEASURES

ROUNDS = 3
PROTEIN = "HPHHPPHHHHPHHHPPHHPPHPHHHPHPHHPPHHPPPHPPPPPPPPHH"


def written(name: str, text: str) -> Path:
    (path := Path(SCRATCH.name) / name).write_text(text)
    return path


def speed(**keys) -> float:
    status = sample(**keys).status()
    return status["placements"] / status["sampling_cpu_seconds"]


def speed_ratio(usual: dict, more: dict) -> float:
    keys = {"lengths": "last", "walltime": 2} | usual
    return statistics.median(speed(**keys | more) / speed(**keys) for _ in range(ROUNDS))


def merit(**keys) -> float:
    """From the run's own errors, up to 0.6 of the largest m."""
    result = sample(lattice="square", steps=256, sampler="stratified", lengths="last", **keys)
    variance = np.mean(result.dos(256).ln_g_error[:135] ** 2)
    return 1 / (variance * result.status()["sampling_cpu_seconds"])


def start_seconds(components: int) -> float:
    text = f"import numpy as np\ndef observe_a(walk):\n    return np.ones({components})\n"
    began = time.process_time()
    sample(lattice="square", steps=8, attempts=10, plugin=written(f"a{components}.py", text))
    return time.process_time() - began


if __name__ == "__main__":
    for steps in (1024, 10_000):
        plain = {"lattice": "square", "steps": steps, "sampler": "auto", "temperature": 2}
        ratio = speed_ratio(plain, {"axis": "wall", "field": 0.5})
        print(f"a held wall at N = {steps}: {ratio:.2f} of the placements a second", flush=True)
    protein = {"lattice": "cubic", "sequence": PROTEIN, "sampler": "stratified"}
    ratio = speed_ratio(protein, {"matrix": written("hp.txt", "HP\n-1 0\n0 0")})
    print(f"the HP matrix: {ratio:.2f} of the HP model's placements a second", flush=True)
    _, one, many = map(start_seconds, (2, 1, 1000))
    print(f"an array of 1,000 components starts in {many:.1f} s, and of one in {one:.1f} s")
    ratio = merit(walltime=40, measure="+".join(MEASURES)) / merit(walltime=40)
    print(f"all six measures at N = 256: {ratio:.2f} of the merit")
