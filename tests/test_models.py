"""Disorder, the second axis and saved walks."""

import math

import brute_force
import numpy as np
import pytest
from support import agrees, slow_except, z_scores

from flatigw_mpi import FlatigwError, average_disorder
from flatigw_mpi.job.keys import BRANCHING_SAMPLERS, SAMPLERS

MODELS = [{"axis": axis} for axis in ("wall", "bends", "extension", "height")]
MODELS += [{"axis": "height", "contacts": False}, {"dilution": 0.15, "realisation": 2}]
MODELS += [{"axis": "wall", "dilution": 0.1, "realisation": 5}]


@pytest.mark.parametrize("sampler", slow_except(SAMPLERS, "flatigw", "stratified"))
@pytest.mark.parametrize("model", MODELS, ids=str)
def test_model_agrees_with_enumeration(sample, exact, model, sampler):
    attempts = 1e4 if sampler in BRANCHING_SAMPLERS else 4e5
    # One tour feeds many bins, so a single run's z-scores move together.
    seeds = (1, 2, 3) if sampler in BRANCHING_SAMPLERS else (1,)
    runs = [
        sample("square", 10, sampler, attempts=attempts, beta=0.3, seed=seed, **model)
        for seed in seeds
    ]
    assert agrees(np.concatenate([z_scores(run, exact("square", 10, **model)) for run in runs]))
    assert runs[0].dos().reliable.mean() > 0.6


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("lattice", ["triangular", "cubic"])
@pytest.mark.slow
def test_model_agrees_with_enumeration_on_other_lattices(sample, exact, lattice, model):
    result = sample(lattice, 8, "stratified", attempts=5e3, **model)
    assert agrees(z_scores(result, exact(lattice, 8, **model)))


@pytest.mark.slow
def test_the_annealed_count_is_diluted_by_p_to_the_n(exact):
    results = [exact("square", 6, dilution=0.3, realisation=seed) for seed in range(250)]
    table = average_disorder(results)
    expected = math.log(0.7**6 * exact("square", 6).dos(6).count.sum())
    assert abs(table.annealed_ln_z[0] - expected) < 3 * table.annealed_ln_z_error[0] < 0.2
    counts = [r.dos(6).count.sum() for r in results if r.status()["visited_bins"]]
    assert table.quenched_ln_z[0] == pytest.approx(np.log(counts).mean())
    assert table.shut_in[0] == 250 - len(counts) > 0


@pytest.mark.parametrize("sampler", ["flatigw", "stratified"])
def test_a_shut_in_origin_is_reported(cli, sampler):
    keys = ("--lattice=square", "--steps=20", "--dilution=0.95", "--attempts=1000")
    assert "shut in" in cli("run", *keys, f"--sampler={sampler}", "--output=cage.h5")
    assert "shut in" in cli("status", "cage.h5")
    cli("report", "cage.h5")


def test_a_disorder_average_refuses_a_realisation_twice(exact):
    with pytest.raises(FlatigwError, match="twice"):
        average_disorder([exact("square", 6, dilution=0.3, realisation=1)] * 2)


@pytest.mark.parametrize(
    ("lattice", "sampler", "axis"),
    [
        ("square", "flatigw", "wall"),
        pytest.param("square", "flatperm", "bends", marks=pytest.mark.slow),
        pytest.param("square", "simple", "none", marks=pytest.mark.slow),
        pytest.param("triangular", "stratified", "height", marks=pytest.mark.slow),
        pytest.param("cubic", "stratified", "extension", marks=pytest.mark.slow),
    ],
)
def test_saved_walks_are_self_avoiding_and_have_their_m_and_s(sample, lattice, sampler, axis):
    result = sample(lattice, 16, sampler, axis=axis, conformations="9,16", attempts=3000)
    for steps in (9, 16):
        walks = result.conformations(steps)
        assert [walk.contacts for walk in walks] == np.unique(result.dos(steps).contacts).tolist()
        for walk in walks:
            points = walk.positions.tolist()
            assert np.linalg.norm(np.diff(points, axis=0), axis=1) == pytest.approx([1] * steps)
            assert len(np.unique(np.round(points, 6) + 0.0, axis=0)) == steps + 1
            assert brute_force.contacts(points) == walk.contacts
            s = brute_force.second_axis(lattice, axis, points)
            assert s == pytest.approx((walk.s or 0) * result.job.model.s_unit, abs=1e-9)


def test_xyz_has_a_frame_for_each_walk(sample, cli):
    result = sample("square", 16, "simple", axis="none", conformations="9,16", attempts=3000)
    lines = cli("export", "xyz", result.path).splitlines()
    frames = np.array(lines).reshape(-1, 19)
    for frame, walk in zip(frames, result.conformations(), strict=True):
        assert frame[0] == "17"
        assert np.loadtxt(frame[2:], usecols=(1, 2, 3)) == pytest.approx(walk.positions)


def test_two_field_averages_equal_brute_force(exact):
    (m, s), count = (
        np.array(c).T
        for c in zip(*brute_force.table("triangular", 5, "height").items(), strict=True)
    )
    weight = count * np.exp(m / 2 + 0.7 * s)
    table = exact("triangular", 5, axis="height").fields(5, 2, 0.7)
    spread = np.cov([m, s], aweights=weight, ddof=0)
    ours = [table.ln_z, table.s, table.contacts_variance, table.covariance, table.s_variance]
    theirs = [np.log(weight.sum()), weight @ s / weight.sum(), *spread[np.triu_indices(2)]]
    assert np.ravel(ours) == pytest.approx(theirs, rel=1e-5)


@pytest.mark.parametrize("variable", ["contacts", "s"])
def test_zeros_in_either_variable_are_roots(exact, variable):
    result = exact("square", 10, axis="wall")
    dos = result.dos(10)
    if variable == "s":
        zeros, power = result.zeros(10, "s", temperature=2), dos.s
        terms = dos.count * np.exp(dos.contacts / 2)
    else:
        zeros, power = result.zeros(10, "contacts", field=0.5), dos.contacts
        terms = dos.count * np.exp(dos.s / 2)
    assert len(zeros.re) == np.ptp(power)
    for x in zeros.re + 1j * zeros.im:
        assert abs(terms @ x**power) < 1e-11 * (terms @ abs(x) ** power)
