"""What the flatIGW paper states about growth, on walks short enough to check."""

from collections import Counter

import brute_force
import numpy as np
import pytest


@pytest.mark.parametrize("beta", [-0.5, 0.8])
def test_igw_gives_the_canonical_sum_at_its_growth_temperature(sample, exact, beta):
    ours = sample("square", 14, "igw", beta=beta).thermo(14, 1 / beta)
    truth = exact("square", 14).thermo(14, 1 / beta)
    assert abs(ours.free_energy[0] - truth.free_energy[0]) < 4 * ours.free_energy_error[0] < 0.02


@pytest.mark.slow
def test_unweighted_honeycomb_kgw_is_the_interacting_walk_at_ln_2(sample):
    steps, attempts, chance = 12, 10**6, Counter()
    for walk in brute_force.walks("honeycomb", steps):
        m, m_before_last = brute_force.contacts(walk), brute_force.contacts(walk[:-1])
        chance[m] += 2**m_before_last / (3 * 2 ** (steps - 1))
    dos = sample("honeycomb", steps, "kgw", attempts=attempts).dos(steps)
    p = np.array([chance[m] for m in dos.contacts])
    assert len(p) == len(chance)
    assert np.abs((dos.visits - attempts * p) / np.sqrt(attempts * p * (1 - p))).max() < 4


@pytest.mark.slow
def test_the_attrition_of_simple_sampling_is_the_share_of_walks_that_avoid_themselves(
    sample, exact
):
    alive = sample("square", 14, "simple", attempts=1e6).counts(14).alive[0]
    p = exact("square", 14).dos(14).count.sum() / (4 * 3**13)
    assert abs(alive - p) < 4 * np.sqrt(p * (1 - p) / 1e6)


def test_flatigw_flattens_the_histogram_with_many_walkers(sample):
    steered, free = (
        sample("square", 32, s, attempts=6e5).histogram(32) for s in ("flatigw", "kgw")
    )
    assert steered.flatness[0] > 0.95
    assert free.flatness[0] < 0.5
