"""Whether `reliable` is true: calibration.py [FIRST_SEED [MODEL:SAMPLER ...]].

For each model and sampler it prints two cells. In one, runs stop as soon as they are reliable. In
the other they have a fixed budget, at which the flag passes about half. That is where a rule is
most likely to pick the low ones. z is that of one quantity: ln Z at the cold end of a window, or
else ln g in the densest bin that nine in ten of the stopped runs have reliable.

The constants of the rule were fixed on other models: square walks of 35 steps, flat and at
T = 0.8; cubic walks of 13; two other HP sequences; a triangular ring; and bends. The row with a
wall is no blind test, since it set MAX_NOISE. It takes about an hour and a half.
"""

import itertools
import sys
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from side_by_side import SCRATCH, exact, sample, scratch_file

from flatigw_mpi import FlatigwError

RUNS, MOST_RUNS, MOST_SECONDS, LOOSE_TARGET = 100, 400, 4, 0.5
SAMPLERS = ("auto", "stratified", "flatigw")


def fine_matrix():
    random, letters = np.random.default_rng(14), "ACDEFGHI"
    own, noise = random.uniform(0.2, 3.5, 8), random.normal(0, 0.2, (8, 8))
    rows = (" ".join(f"{-x:.2f}" for x in row) for row in own + own[:, None] + noise + noise.T)
    matrix = scratch_file("fine.txt", "\n".join([letters, *rows]))
    return {"matrix": matrix, "sequence": "".join(random.choice(list(letters), 13))}


# The model, and where the effort goes.
MODELS = {
    "walk": ({"steps": 24}, {}),
    "walk40": ({"steps": 40}, {}),
    "ring": ({"steps": 24, "topology": "ring"}, {}),
    "wall": ({"steps": 20, "axis": "wall"}, {"field": 1.0}),
    "hp": ({"sequence": "HPPHHPHPPPHHPHHPPHHPPH"}, {}),
    "matrix": (fine_matrix(), {}),
    "cold": ({"steps": 24}, {"temperature_min": 0.4, "temperature_max": 0.8}),
}


def exact_table(model):
    """That of 40 steps takes minutes to count, so it comes from the tests' data."""
    if model != {"steps": 40}:
        return exact(lattice="square", **model)
    m, g = np.loadtxt(
        Path(__file__).parent.parent / "tests/data/square_40.csv", delimiter=",", skiprows=2
    ).T
    return SimpleNamespace(dos=lambda _: SimpleNamespace(contacts=m, ln_g=np.log(g)))


def z_scores(result, truth, aims):
    """By m, or by None for ln Z: those that are reliable, if the run is."""
    if not result.status()["trusted_at_n"]:
        return {}
    if cold := aims.get("temperature_min"):
        ours, theirs = (one.thermo("last", cold) for one in (result, truth))
        return {None: ((theirs.free_energy - ours.free_energy) / ours.free_energy_error)[0]}
    ours, theirs = result.dos("last"), truth.dos("last")
    terms = theirs.ln_g + (aims["field"] * theirs.s if aims else 0)
    ours = ours[ours.reliable]
    ln_g = [np.logaddexp.reduce(terms[theirs.contacts == m]) for m in ours.contacts]
    return dict(zip(ours.contacts.tolist(), (ours.ln_g - ln_g) / ours.ln_g_error, strict=True))


def runs(keys, truth, aims, seeds, counts=bool):
    """The z-scores and attempts of each run, until enough of them count."""
    found = []
    for seed in itertools.islice(seeds, MOST_RUNS):
        result = sample(seed=seed, lengths="last", **keys, **aims)
        found.append((z_scores(result, truth, aims), result.status()["attempts"]))
        passed = sum(counts(z) for z, _ in found)
        if passed == RUNS or (len(found) == 10 and not passed):
            break
    return found


def cell(found, quantity):
    z = np.array([own[quantity] for own, _ in found if quantity in own])
    if not len(z):
        return "empty"
    holds = abs(z.mean()) <= 0.25 + 2 / len(z) ** 0.5
    within = np.mean(np.abs(z) < 2)
    return (
        f"{len(z)} of {len(found)}, mean z {z.mean():+.2f}{'' if holds else ' LEANS'}, {within:.0%}"
    )


def half_passing(keys, truth, aims, seeds, attempts, counts):
    """A budget near the given one. The runs that find it enter no cell."""
    for count, seed in enumerate(itertools.islice(seeds, 60), 2):  # Robbins and Monro's search
        ((z, _),) = runs(keys | {"attempts": attempts}, truth, aims, [seed])
        attempts = round(attempts * np.exp((-1.2 if counts(z) else 1.2) / count))
    return attempts


def row(name, sampler, seeds):
    model, aims = MODELS[name]
    truth, keys = (
        exact_table(model),
        {"lattice": "square", "sampler": sampler} | model,
    )
    try:
        stopped = runs(
            keys | {"target_error": LOOSE_TARGET, "walltime": MOST_SECONDS}, truth, aims, seeds
        )
    except FlatigwError as error:
        return f"empty: {error}"
    if not (passed := [(z, attempts) for z, attempts in stopped if z]):
        return f"empty: no run is reliable within {MOST_SECONDS} s"
    seen = Counter(quantity for z, _ in passed for quantity in z)
    quantity = max(one for one, count in seen.items() if count >= 0.9 * len(passed))
    usual = int(np.median([n for _, n in passed]))

    def counts(z):
        return quantity in z

    attempts = half_passing(keys, truth, aims, seeds, usual, counts)
    budgets = [attempts, *[100 * attempts] * (name == "cold" and sampler == "auto")]
    fixed = (
        cell(runs(keys | {"attempts": n}, truth, aims, seeds, counts), quantity) for n in budgets
    )
    cells = (f"at {n:,} attempts: {text}" for n, text in zip(budgets, fixed, strict=True))
    return "; ".join([f"stopped: {cell(stopped, quantity)}", *cells])


if __name__ == "__main__":
    seeds = itertools.count(int(sys.argv[1]) if sys.argv[1:] else 10**6)
    with SCRATCH:
        chosen = [word.split(":") for word in sys.argv[2:]]
        for name, sampler in chosen or itertools.product(MODELS, SAMPLERS):
            print(f"{name}, {sampler}: {row(name, sampler, seeds)}", flush=True)
