"""A Markov chain with many walkers: its dense start, its windows, and its review by groups."""

import math

import numpy as np
import published
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_same_numbers, datasets, flags, flatigw, z_limit

import flatigw_mpi
from flatigw_mpi.analysis.estimate import trust
from flatigw_mpi.analysis.estimate.fit import anchors_of
from flatigw_mpi.analysis.estimate.pooling import Sampled
from flatigw_mpi.models.globule import wound
from flatigw_mpi.models.lattices import LATTICES


@given(st.sampled_from(list(LATTICES.values())), st.integers(30, 400))
def test_a_wound_walk_avoids_itself_and_is_dense(lattice, steps):
    sites = [(0, 0, 0)]
    for monomer, direction in enumerate(wound(lattice, steps)):
        sites.append(lattice.step(sites[-1], monomer, direction))
    taken, ways = set(sites), range(lattice.coordination)
    bonds = sum(lattice.step(site, k, way) in taken for k, site in enumerate(sites) for way in ways)
    assert len(taken) == steps + 1
    assert bonds // 2 - steps > 0.7 * lattice.most_contacts(steps)


def test_one_flagged_bin_of_growth_does_not_cut_the_chain_off_from_those_past_it():
    errors = np.array([0.01, 0.02, 0.2, 0.03, 0.03])
    ln_g = np.r_[0, np.tile([1, -1], 16)][:, None] * errors / np.sqrt(31)
    weights, _ = anchors_of(Sampled(ln_g, {}, np.full(5, 1000), trust.below(0.1, errors)), 5)
    assert weights == pytest.approx([1e4, 2500, 0, 25, 25])


@pytest.mark.slow
def test_walkers_in_windows_count_the_walks_that_fill_a_square(sample):
    """Each of so many has only just settled, so what is left of its start would show."""
    steps, contacts, count = published.SIXTEEN_BY_SIXTEEN
    result = sample("square", steps, "auto", walkers=192, target_error=0.12, lengths="last")
    dos, chain = result.dos(steps), result.job.plan.chain
    assert (dos.contacts[-1], dos.reliable.all()) == (contacts, True)
    assert abs(dos.ln_g[-1] - math.log(count)) < z_limit() * dos.ln_g_error[-1]
    samples_wm = chain.samples(datasets(result.path)["walkers/transitions"]).sum(axis=1)
    is_wide, melted = np.arange(192) % 3 == 0, samples_wm[:, :150].sum(axis=1)
    assert melted[~is_wide].sum() < 0.01 * melted[is_wide].sum()


@pytest.mark.slow
def test_windows_and_reviews_by_group_change_no_bit_on_other_ranks():
    job = {"lattice": "square", "steps": 143, "walkers": 100, "lengths": "last", "seed": 3}
    job |= {"sampler": "auto", "target_error": 0.2}
    assert flatigw_mpi.run(job, output="one.h5").status()["trusted"]
    for attempts, ranks in ((2500, 2), (10**9, 3)):
        flatigw("run", *flags(**job, attempts=attempts, output="many.h5"), ranks=ranks)
    assert_same_numbers("one.h5", "many.h5")
