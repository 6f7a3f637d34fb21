"""The rule of trust: it says why, and what it passes does not lean."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import covers, slow_except, z_of

from flatigw_mpi.analysis.catalogue import TABLES
from flatigw_mpi.analysis.estimate import jackknife, joint, trust
from flatigw_mpi.analysis.result import estimates_of
from flatigw_mpi.analysis.table import columns_of


@given(
    st.sampled_from(list(trust.CURABLE)), st.floats(0, 1e9), st.sampled_from(list(trust.INCURABLE))
)
def test_a_verdict_keeps_its_reason_and_the_work_that_is_lacking(reason, factor, hopeless):
    verdict = trust.lacking(reason, factor)
    assert trust.reasons(verdict) == (reason if factor > 1 else "")
    assert trust.work_factor(verdict) == pytest.approx(max(factor, 1), rel=0.05)
    assert trust.reasons(trust.worst(verdict, trust.unless(False, hopeless))) == hopeless


def test_skewed_means_that_pass_do_not_lean_as_those_with_a_small_error_do():
    weights = np.random.default_rng(1).lognormal(-0.18, 0.6, (32, 4000))
    ln_mean = np.log(jackknife.sums(weights) / jackknife.sums(np.ones((32, 1))))
    error, passes = jackknife.error(ln_mean), trust.of_weights(ln_mean, 0.1) == 0
    z = ln_mean[0] / error
    assert 0.3 < passes.mean() < 0.8
    lean = z[error < np.quantile(error, passes.mean())].mean() - z.mean()
    assert lean < -0.2
    assert abs(z[passes].mean() - z.mean()) < -lean / 2


def test_one_heavy_walker_is_named():
    weights = np.append(np.random.default_rng(1).normal(1, 0.1, 31), 40)[:, None]
    assert trust.reasons(trust.of_weights(np.log(jackknife.sums(weights)))) == "tail"


def test_every_table_with_a_flag_ends_in_its_reason(sample):
    result = sample("square", 14, axis="wall", sizes=True, attempts=2e4)
    lacking = {"conformations", "disorder", "force", "xyz", "knots", "histogram", "contact_map"}
    lacking |= {"end_distribution", "internal_distances", "density", "structure_factor", "shape"}
    for name in TABLES.keys() - lacking - {"folding", "designability", "pdb"}:
        table = getattr(result, name)()
        assert list(columns_of(table))[-1] == "reason", name
        assert ((table.reason == "") == table.reliable).all(), name
        assert set(table.reason) <= set(trust.REASONS)


def test_the_summary_and_the_status_turn_a_reason_into_advice(cli):
    job = "run", "--lattice=square", "--steps=14", "--attempts=3000", "--seed=1"
    assert "raise attempts to about" in cli(*job, "--output=short.h5")
    assert " longer" in cli("run", "--lattice=square", "--steps=200", "--walltime=0.2s")
    assert "`walkers`: too few walkers for an error; set walkers" in cli(
        *job, "--walkers=4", "--output=few.h5"
    )
    table = cli("status", "short.h5", "few.h5").splitlines()
    assert "raise attempts to about" in table[1]
    assert "walkers: set walkers" in table[2]


def test_a_chain_whose_later_half_disagrees_vouches_for_nothing_denser(sample):
    result = sample("square", 48, "auto", seed=1)
    estimates = estimates_of(result)
    totals, chain = estimates.run.totals, estimates.plan.chain

    def reasons(factor):
        changed = totals.at(slice(None))
        changed.transitions = totals.transitions.astype(float)
        changed.transitions[:-1, 33, 0] *= factor  # what an end could add at m = 33
        fit = joint.Joint(estimates.plan, estimates.groups, estimates._grown, changed)
        return trust.reasons(fit.improved(48, estimates._grown(48)).vouched.by_chain_b)

    assert chain.resizes
    assert "drift" not in reasons(1)
    assert reasons(2)[35] == "drift"


@pytest.mark.parametrize("sampler", slow_except(["stratified", "auto"], "stratified"))
def test_cold_runs_that_stop_as_soon_as_they_are_reliable_cover(sample, exact, sampler):
    """A slice of benchmarks/calibration.py."""
    keys = {"temperature_min": 0.4, "temperature_max": 0.8, "lengths": "last", "target_error": 0.5}
    truth = exact("square", 20).thermo(20, 0.4)
    runs = (sample("square", 20, sampler, seed=seed, **keys) for seed in range(30))
    assert covers([z_of(run.thermo(20, 0.4), truth, "free_energy") for run in runs])
