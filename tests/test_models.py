"""Disorder, the second axis and saved walks."""

import math
from collections import Counter

import brute_force
import numpy as np
import published
import pytest
from support import (
    GROWTH_SAMPLERS,
    LATTICE_NAMES,
    SHORT,
    agrees_over_seeds,
    attempts_for,
    counts_by_bin,
    slow_except,
    table_of,
)

from flatigw_mpi import FlatigwError, average_disorder, slit_force

MODELS = [{"axis": axis} for axis in ("wall", "bends", "extension", "height")]
MODELS += [{"axis": "height", "contacts": False}, {"dilution": 0.15, "realisation": 2}]
MODELS += [{"axis": "wall", "dilution": 0.1, "realisation": 5}]
MODELS += [{"axis": "wall+height"}, {"axis": "bends+extension", "contacts": False}]
MODELS += [{"slit": 3, "axis": "wall"}]


@pytest.mark.parametrize("sampler", slow_except(GROWTH_SAMPLERS, "flatigw", "stratified"))
@pytest.mark.parametrize("model", slow_except(MODELS, MODELS[0], *MODELS[-4:]), ids=str)
@pytest.mark.cases_in_ci(15)
def test_model_agrees_with_enumeration(sample, exact, model, sampler):
    walks = 1e7 if "+" in model.get("axis", "") else 1e6
    keys = {"attempts": attempts_for(sampler, walks, 5e3), "beta": 0.3} | model
    truth, seeds = exact("square", 8, **model), attempts_for(sampler, 2, 4)
    assert agrees_over_seeds(sample, truth, "square", 8, sampler, seeds=seeds, **keys)


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("lattice", ["triangular", "honeycomb", "cubic"])
@pytest.mark.slow
@pytest.mark.cases_in_ci(6)
def test_model_agrees_with_enumeration_on_other_lattices(sample, exact, lattice, model):
    truth = exact(lattice, 8, **model)
    assert agrees_over_seeds(sample, truth, lattice, 8, "stratified", attempts=7e3, **model)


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
@pytest.mark.cases_in_ci(2)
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
            assert s == pytest.approx((walk.s or 0) * result.job.model.units[1], abs=1e-9)


def test_xyz_has_a_frame_for_each_walk(sample, cli):
    result = sample("square", 16, "flatigw", axis="none", conformations="9,16", attempts=3000)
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


def summed(result, keep):
    sums = Counter()
    for labels, count in counts_by_bin(result).items():
        sums[tuple(labels[i] for i in keep)] += count
    return sums


def test_summing_over_one_of_two_counts_gives_the_table_of_the_other(exact):
    both = exact("square", 10, axis="wall+height")
    assert summed(both, (0, 1, 2)) == counts_by_bin(exact("square", 10, axis="wall"))
    assert summed(both, (0, 1, 3)) == counts_by_bin(exact("square", 10, axis="height"))


def test_averages_in_two_counts_fields_equal_brute_force(exact):
    labels, count = zip(*brute_force.table("square", 7, "wall+height").items(), strict=True)
    labels = np.array(labels).T
    weight = count * np.exp(np.array([0.5, 0.7, -0.3]) @ labels)
    table, spread = (
        exact("square", 7, axis="wall+height").fields(7, 2, 0.7, -0.3),
        np.cov(labels, aweights=weight, ddof=0),
    )
    ours = [
        table.ln_z,
        table.s2,
        table.contacts_s2_covariance,
        table.s_s2_covariance,
        table.s2_variance,
    ]
    assert np.ravel(ours) == pytest.approx(
        [np.log(weight.sum()), weight @ labels[2] / weight.sum(), *spread[2]]
    )


def test_sizes_along_and_across_a_wall_in_a_field_equal_brute_force(exact, cli):
    walks = list(brute_force.walks("square", 7, lambda point: point[1] > -0.1))
    points = np.array(walks)
    on_wall = (np.abs(points[..., 1]) < 0.1).sum(axis=1)
    weights = np.exp(np.array([brute_force.contacts(walk) for walk in walks]) / 2 + 0.8 * on_wall)
    result = exact("square", 7, axis="wall", sizes=True)
    ours = result.sizes(7, 2, 0.8)
    for axis, way in enumerate(("along", "across")):
        sizes = {"end_to_end": points[:, -1, axis] ** 2, "gyration": points[..., axis].var(axis=1)}
        for name, values in sizes.items():
            assert getattr(ours, f"{name}_{way}") == pytest.approx(
                np.average(values, weights=weights)
            )
    assert repr(float(ours.gyration_across[0])) in cli(
        "export", "sizes", result.path, "--fields=0.8", "--temperatures=2"
    )


@pytest.mark.parametrize("sampler", slow_except(["stratified", "flatperm"], "stratified"))
def test_a_window_works_with_a_second_axis(sample, exact, sampler):
    keys = {"axis": "wall", "temperature_min": 1.4, "temperature_max": 3, "attempts": 1e4}
    assert agrees_over_seeds(
        sample, exact("square", 12, axis="wall"), "square", 12, sampler, **keys
    )
    table = sample("square", 12, sampler, seed=1, **keys).fields(12, [1, 2], 0.5)
    assert table.reliable.tolist() == [False, True]


@pytest.mark.parametrize("width", published.SQUARE_SLITS)
def test_slit_counts_equal_the_published_ones(exact, width):
    steps, count = published.SQUARE_SLITS[width]
    assert exact("square", steps, slit=width).dos(steps).count.sum() == count


@pytest.mark.parametrize("lattice", slow_except(LATTICE_NAMES, "square"))
@pytest.mark.cases_in_ci(3)
def test_a_slit_equals_brute_force(exact, lattice):
    result, normal = (
        exact(lattice, SHORT[lattice], slit=3, axis="wall"),
        brute_force.normal(lattice),
    )
    top = 2.1 * result.job.model.lattice.units[normal]
    assert table_of(result) == brute_force.table(
        lattice, SHORT[lattice], "wall", lambda p: p[normal] < top
    )


def test_a_slit_wider_than_the_walk_is_a_wall(exact):
    wide, wall = exact("square", 10, axis="wall", slit=11), exact("square", 10, axis="wall")
    assert counts_by_bin(wide) == counts_by_bin(wall)
    assert counts_by_bin(exact("square", 10, axis="wall", slit=10)) != counts_by_bin(wall)


def test_the_force_is_the_slope_of_ln_z(exact, sample, cli):
    files = [exact("square", 16, slit=width).path for width in (3, 2)]
    slope = math.log(published.SQUARE_SLITS[3][1] / published.SQUARE_SLITS[2][1])
    row = cli("export", "force", *files).splitlines()[1].split(",")
    assert (row[1], float(row[3])) == ("2.5", pytest.approx(slope))
    for attempts, is_reliable in ((3000, True), (400, False)):
        runs = [sample("square", 16, "stratified", slit=w, attempts=attempts) for w in (2, 3)]
        table = slit_force(runs, temperatures=[np.inf, 0.3])
        assert table.reliable[0 if is_reliable else 1] == is_reliable
        assert abs(table.force[0] - slope) < 4 * table.force_error[0]
    assert "two or more widths" in cli("export", "force", files[0], files[0], status=1)
