"""The two other things that m can count."""

import csv

import brute_force
import numpy as np
import published
import pytest
from hypothesis import given
from hypothesis import strategies as st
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

LETTERS = "HHPHPHHHPHPPHH"
MODELS = {"sequence": {"sequence": LETTERS[:11]}, "trail": {"walk": "trail"}}


@pytest.mark.parametrize("axis", slow_except(["none", "wall"], "none"))
@pytest.mark.parametrize("lattice", slow_except(LATTICE_NAMES, "square"))
def test_a_sequence_equals_brute_force(exact, lattice, axis):
    sequence = LETTERS[: SHORT[lattice] + 1]
    expected = brute_force.table(
        lattice, SHORT[lattice], axis, energy=brute_force.sticky_contacts(sequence)
    )
    assert table_of(exact(lattice, SHORT[lattice], sequence=sequence, axis=axis)) == expected


@given(st.text("HP", min_size=7, max_size=7))
@pytest.mark.slow
def test_any_sequence_equals_brute_force(exact, sequence):
    expected = brute_force.table("square", 6, energy=brute_force.sticky_contacts(sequence))
    assert table_of(exact("square", 6, sequence=sequence)) == expected


def test_a_sequence_of_h_gives_the_plain_table(exact):
    assert counts_by_bin(exact("square", 14, sequence="H15")) == counts_by_bin(exact("square", 14))


@pytest.mark.parametrize("axis", slow_except(["none", "wall"], "none"))
@pytest.mark.parametrize("lattice", slow_except(LATTICE_NAMES, "square"))
def test_trails_equal_brute_force(exact, lattice, axis):
    steps = SHORT[lattice] + (lattice == "fcc")
    expected = brute_force.table(
        lattice, steps, axis, energy=brute_force.revisits, kind=brute_force.trails
    )
    assert table_of(exact(lattice, steps, walk="trail", axis=axis)) == expected
    assert max(expected)[0] > 0


@pytest.mark.parametrize("lattice", slow_except(published.TRAILS, "square"))
def test_trail_counts_equal_the_published_ones(exact, lattice):
    steps, count = published.TRAILS[lattice]
    assert exact(lattice, steps, walk="trail").dos(steps).count.sum() == count


@pytest.mark.parametrize("sampler", slow_except(GROWTH_SAMPLERS, "stratified"))
@pytest.mark.parametrize("model", slow_except(MODELS, "sequence"))
@pytest.mark.cases_in_ci(4)
def test_every_growth_sampler_agrees_with_enumeration(sample, exact, model, sampler):
    keys, truth = (
        {"attempts": attempts_for(sampler, 2e5, 1e4), "beta": 0.3},
        exact("square", 10, **MODELS[model]),
    )
    assert agrees_over_seeds(sample, truth, "square", 10, sampler, seeds=8, **keys, **MODELS[model])


@pytest.mark.parametrize("lattice", ["honeycomb", "cubic"])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
@pytest.mark.cases_in_ci(2)
def test_other_lattices_agree_with_enumeration(sample, exact, model, lattice):
    truth = exact(lattice, 10, **MODELS[model])
    assert agrees_over_seeds(sample, truth, lattice, 10, "stratified", seeds=8, **MODELS[model])


@pytest.mark.slow
def test_the_summary_gives_the_lowest_energy_and_xyz_tells_h_from_p(cli):
    job = ("--lattice=square", f"--sequence={LETTERS[:11].lower()}", "--conformations=last")
    counted = cli("exact", *job, "--output=exact.h5")
    *_, lowest = csv.DictReader(cli("export", "dos", "exact.h5").splitlines())
    degeneracy = lowest["count"]
    assert f"with a degeneracy of {degeneracy}," in counted
    sampled = cli("run", *job, "--sampler=stratified", "--output=run.h5")
    assert counted.split("lowest energy")[1][:5] == sampled.split("lowest energy found")[1][:5]
    assert "a lower energy may exist" in sampled
    frame = cli("export", "xyz", "run.h5").splitlines()[-11:]
    assert "".join(line[0] for line in frame) == LETTERS[:11]
    energy = brute_force.sticky_contacts(LETTERS[:11])(np.loadtxt(frame, usecols=(1, 2, 3)))
    assert f"lowest energy: -{energy}," in counted
