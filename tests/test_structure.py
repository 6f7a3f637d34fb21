"""The measures of structure and users' arrays, against a brute force."""

import functools
import itertools
import math
import os
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import polymers
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from scipy.sparse import csgraph
from support import covers, flags, flatigw, is_within_errors, slow_except, z_of

import flatigw_mpi
from flatigw_mpi.engine import ledger
from flatigw_mpi.observables.structure import MEASURES, WAVE_NUMBERS, _bessel_j0
from flatigw_mpi.plans import tuning

EVERY = "+".join(MEASURES)
OF_RINGS = EVERY.replace("end_distribution+", "")
CASES = {
    "square": ("square", 8, {"measure": EVERY}),
    "square ring": ("square", 10, {"measure": OF_RINGS, "topology": "ring"}),
    "fcc": ("fcc", 3, {"measure": EVERY}),
    "cubic ring on a wall": ("cubic", 8, {"measure": OF_RINGS, "topology": "ring", "axis": "wall"}),
    "honeycomb star": ("honeycomb", 12, {"measure": EVERY, "topology": "star", "arms": 3}),
}


@functools.cache
def separations(count, bonds):
    graph = np.zeros((count, count))
    graph[*zip(*bonds, strict=True)] = 1
    return csgraph.shortest_path(graph, directed=False).astype(int)


def measured(polymer, dimension, has_wall):
    """By measure and index."""
    points = np.array(polymer.points)[:, :dimension]
    centred, count = points - points.mean(axis=0), len(points)
    apart, along = (
        np.linalg.norm(points[:, None] - points, axis=2),
        separations(count, frozenset(polymer.bonds)),
    )
    phases = WAVE_NUMBERS[:, None, None] * apart
    waves = special.j0(phases) if dimension == 2 else np.sinc(phases / np.pi)
    axes = np.linalg.eigvalsh(centred.T @ centred / count)[::-1]
    spread = sum((a - b) ** 2 for a, b in itertools.combinations(axes, 2))
    ends = Counter(int(apart[0, arm[-1]] + 1e-9) for arm in polymer.arms)
    places = points[:, -1] if has_wall else np.linalg.norm(centred, axis=1)
    return {
        "contact_map": dict.fromkeys(polymer.contacts(), 1),
        "end_distribution": {(r,): n / len(polymer.arms) for r, n in ends.items()},
        "internal_distances": {
            (s,): np.mean(apart[along == s] ** 2) for s in range(1, along.max() + 1)
        },
        "density": Counter((int(place + 1e-9),) for place in places),
        "structure_factor": {
            (q,): s / count for q, s in zip(WAVE_NUMBERS, waves.sum(axis=(1, 2)), strict=True)
        },
        "shape": {(f"lambda_{n + 1}",): axis for n, axis in enumerate(axes)}
        | {("asphericity",): spread / (dimension - 1) / axes.sum() ** 2},
    }


@pytest.mark.parametrize("case", slow_except(CASES))
@pytest.mark.cases_in_ci(2)
def test_each_measure_equals_a_brute_force_and_is_sampled_rightly(sample, exact, case):
    lattice, steps, keys = CASES[case]
    result, sums, total = exact(lattice, steps, **keys), defaultdict(Counter), 0
    for polymer, (m, *_) in polymers.states(lattice, steps, **keys):
        total += (weight := math.exp(m / 1.5))
        for name, own in measured(
            polymer, result.job.model.lattice.dimension, "axis" in keys
        ).items():
            sums[name].update({index: weight * value for index, value in own.items()})
    sampled, z = sample(lattice, steps, "stratified", attempts=3000, **keys), []
    for name in keys["measure"].split("+"):
        table, ours = (getattr(one, name)(steps, 1.5) for one in (result, sampled))
        names = list(table.to_pandas())
        assert names[:2] == ["steps", "temperature"]
        indices = list(
            zip(*(table[one].tolist() for one in names[2 : names.index("value")]), strict=True)
        )
        assert sums[name].keys() <= set(indices)
        assert table.value == pytest.approx([sums[name][i] / total for i in indices], abs=1e-9), (
            name
        )
        assert ours.reliable.any()
        z.append(z_of(ours, table, "value"))
    assert is_within_errors(np.concatenate(z))
    for one in (result, sampled):
        assert one.contact_map(steps, 1.5).value.sum() == pytest.approx(
            -one.thermo(steps, 1.5).energy[0], rel=0.01
        )


@given(st.floats(0, 3000))
def test_the_bessel_function(x):
    assert _bessel_j0(x) == pytest.approx(special.j0(x), abs=1e-10)


@pytest.mark.parametrize("sampler", ["stratified", "auto"])
@pytest.mark.slow
@pytest.mark.cases_in_ci(1)
def test_errors_cover_when_few_walks_are_measured_and_far_tails_are_flagged(
    sample, exact, monkeypatch, sampler
):
    monkeypatch.setattr(tuning, "MEASURED_STEPS", 0)
    keys, at = {"measure": "contact_map+end_distribution"}, (14, [0.6, 3])
    truth = exact("square", 14, **keys)
    runs = [
        sample("square", 14, sampler, seed=s, attempts=2e4, lengths="last", **keys)
        for s in range(30)
    ]
    assert ledger.chances(runs[0].job.plan) < 0.2
    for name in keys["measure"].split("+"):
        known = getattr(truth, name)(*at)
        tables = [getattr(run, name)(*at) for run in runs]
        assert covers(
            [z_of(t[known.value > 0], known[known.value > 0], "value") for t in tables]
        ), name
    assert tables[0].value.sum() == pytest.approx(2)
    assert not any(table.reliable[table.r == 14].any() for table in tables)


@pytest.mark.slow
def test_ranks_share_the_measures_of_an_enumeration(cli, exact):
    flatigw("exact", *flags(lattice="square", steps=8, measure="shape", output="r.h5"), ranks=2)
    alone = exact("square", 8, measure=EVERY).shape()
    assert flatigw_mpi.load("r.h5").shape().value == pytest.approx(alone.value)
    header = cli("export", "shape", "r.h5").splitlines()[0]
    assert header == "steps,temperature,quantity,value,value_error,reliable,reason"
    assert "a run needs measure = density" in cli("export", "density", "r.h5", status=1)


ARRAYS = """
import numpy as np

def observe_heights(walk):
    found = np.zeros((walk.steps + 1, 2))
    for k in range(walk.steps + 1):
        found[k, 0] = walk.site(k)[0] ** 2
        found[k, 1] = walk.site(k)[0] + walk.site(k)[1] > walk.steps
    return found

def observe_reach(walk):
    return walk.site(-1)[0] ** 2
"""


@pytest.mark.slow
def test_a_plugin_gives_arrays_beside_numbers(sample, exact):
    Path("arrays.py").write_text(ARRAYS)
    keys = {"plugin": os.path.abspath("arrays.py")}
    truth = exact("square", 12, **keys).observables([6, 12], 2)
    heights, reach = (
        truth[(truth.observable == name) & (truth.steps == 12)] for name in ("heights", "reach")
    )
    assert heights.component.tolist() == list(range(26))
    assert heights.value[24] == pytest.approx(reach.value[0])
    table = sample("square", 12, "stratified", attempts=3000, **keys).observables([6, 12], 2)
    assert is_within_errors(z_of(table, truth, "value"))
    assert table.reliable[[-2, -1]].tolist() == [True, False]


@pytest.mark.slow
def test_an_array_of_changing_size_is_refused(cli):
    Path("p.py").write_text(
        "def observe_a(walk):\n    return [1.0] * (2 + abs(walk.site(-1)[1]))\n"
    )
    assert "another count" in cli(
        "exact", *flags(lattice="square", steps=5, plugin="p.py"), status=1
    )


@pytest.mark.parametrize("walk", slow_except(["saw", "trail"], "saw"))
def test_the_contact_map_adds_up_to_the_mean_of_m(exact, walk):
    result = exact("square", 10, measure="contact_map", walk=walk)
    assert result.contact_map(10, 1.5).value.sum() == pytest.approx(
        -result.thermo(10, 1.5).energy[0]
    )
