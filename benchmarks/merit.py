"""Every sampler's merit over lattices and lengths, with a plot. Takes an hour.

Figures are kept in results/merit.json as they come, so a second start goes on from there.
"""

import json
from pathlib import Path

import numpy as np
from side_by_side import Trial, baseline, merit, merit_error, ours

from flatigw_mpi.models.lattices import LATTICES
from flatigw_mpi.report.style import MARKERS, Data, Plot, Sheet, colours

SEEDS = range(1, 25)
SHARES = (0.6, 0.9)  # of m_max
SECONDS = {128: 6.2, 512: 6.2, 32: 0.5}  # a little over 6, so that no seed gets less
LENGTHS = {"square": (128, 512, 32), "triangular": (128, 32), "cubic": (128, 32)}
BASELINE = "flatPERM in C"
BRANCHING = {
    "auto": {"sampler": "auto"},
    "stratified": {"sampler": "stratified"},
    "flatperm": {"sampler": "flatperm"},
    "multicanonical": {"sampler": "multicanonical"},
    BASELINE: {},
}
KEYS = BRANCHING | {  # the others compete only on the shortest walks
    "flatigw, gain auto": {"sampler": "flatigw", "gain": "auto"},
    "flatigw": {"sampler": "flatigw"},
    "igw, β = 0.5": {"sampler": "igw", "beta": 0.5},
    "kgw": {"sampler": "kgw"},
    "simple": {"sampler": "simple"},
}
STORE = Path("results/merit.json")


def trial(name: str, lattice: str, steps: int, seed: int) -> Trial:
    if name == BASELINE:
        return baseline("flatperm", steps, SECONDS[steps], seed)
    return ours(lattice=lattice, steps=steps, walltime=SECONDS[steps], seed=seed, **KEYS[name])


def measure(lattice: str, steps: int) -> dict[str, dict]:
    """Samplers take turns seed by seed, so that the machine's moods hit all alike."""
    top = LATTICES[lattice].most_contacts(steps)
    ranges = [slice(int(share * top) + 1) for share in SHARES]
    names = KEYS if steps == min(SECONDS) else BRANCHING
    trials = {name: [] for name in names if name != BASELINE or lattice == "square"}
    for seed in SEEDS:
        for name, done in trials.items():
            if not done or np.isfinite(done[-1].ln_g[ranges[0]]).all():  # else its merit is 0
                done.append(trial(name, lattice, steps, seed))
    return {
        name: {
            "merit": [merit(done, bins) for bins in ranges],
            "error": [merit_error(done, bins) for bins in ranges],
            "cpu_seconds": np.mean([one.cpu_seconds for one in done]),
        }
        for name, done in trials.items()
    }


def plot(found: dict[str, dict]) -> Plot:
    figure = Sheet(len(SHARES), len(LENGTHS), (10, 5.5), sharex=True, sharey=True)
    looks = {
        name: {"color": colour, "marker": marker}
        for name, colour, marker in zip(
            KEYS, ["black", *colours(7), "grey", "tan"], "x" + MARKERS + "h", strict=True
        )
    }
    for number, panel in enumerate(figure.panels):
        row, column = divmod(number, len(LENGTHS))
        lattice = list(LENGTHS)[column]
        for name, look in looks.items():
            points = [
                (steps, entry["merit"][row], entry["error"][row])
                for steps in sorted(LENGTHS[lattice])
                if (entry := found[f"{lattice} {steps}"].get(name)) and entry["merit"][row]
            ]
            if points:
                data = figure.note(panel, name, Data(*np.transpose(points)))
                panel.errorbar(*data[:3], ms=4, lw=1, **look)
                figure.key(name, look["color"], marker=look["marker"])
        panel.set(
            xscale="log", yscale="log", title=f"{lattice}, $m \\leq {SHARES[row]}\\,m_{{max}}$"
        )
        panel.set_xticks(sorted(SECONDS), map(str, sorted(SECONDS)))
        panel.set_xticks([], minor=True)
    figure.supxlabel("steps $N$")
    figure.supylabel("merit (1/s); none if a bin was missed", fontsize="medium")
    return figure.done("merit", "")


if __name__ == "__main__":
    STORE.parent.mkdir(exist_ok=True)
    found = json.loads(STORE.read_text()) if STORE.exists() else {}
    for lattice, lengths in LENGTHS.items():
        for steps in lengths:
            case = f"{lattice} {steps}"
            if case not in found:
                found[case] = measure(lattice, steps)
                STORE.write_text(json.dumps(found))
            for name, entry in found[case].items():
                pairs = zip(entry["merit"], entry["error"], strict=True)
                figures = "".join(f"{value:12.4g} ± {error:<9.2g}" for value, error in pairs)
                print(f"{case:15}{name:20}{figures}{entry['cpu_seconds']:5.2f} CPU s", flush=True)
    print("wrote", plot(found).save(STORE.parent, dpi=90))
