"""The analysis of exact tables against independent high-precision arithmetic."""

import flint
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gammaln, logsumexp

from flatigw_mpi import FlatigwError
from flatigw_mpi.analysis.critical import zeros
from flatigw_mpi.analysis.critical.extrapolation import Fit
from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.thermo.line import Line
from flatigw_mpi.job.spec import new_job
from flatigw_mpi.models.lattices import LATTICES

mpmath.mp.dps = 50


def ln_z_of(result, steps):
    counts = result.dos(steps).count.tolist()
    return lambda beta: mpmath.log(sum(n * mpmath.exp(beta * m) for m, n in enumerate(counts)))


def certified_roots(coefficients):
    return np.array([complex(root) for root, _ in flint.fmpz_poly(coefficients).complex_roots()])


@pytest.mark.parametrize("temperature", [-2, 0.05, 0.4, 1.5, 100])
def test_thermodynamics(exact, temperature):
    result, beta = exact("square", 16), 1 / mpmath.mpf(temperature)
    ln_z, table = ln_z_of(result, 16), result.thermo(16, temperature)
    energy = -mpmath.diff(ln_z, beta)
    expected = {
        "free_energy": -ln_z(beta) / beta,
        "energy": energy,
        "entropy": ln_z(beta) + beta * energy,
        "specific_heat": beta**2 * mpmath.diff(ln_z, beta, 2),
    }
    for name, value in expected.items():
        assert getattr(table, name)[0] == pytest.approx(float(value), rel=1e-9, abs=0)
        assert getattr(table, name + "_error")[0] == 0


def test_the_peak_of_the_specific_heat(exact):
    ln_z, peak = ln_z_of(exact("square", 16), 16), exact("square", 16).peak(16)
    beta = mpmath.findroot(
        lambda b: 2 * mpmath.diff(ln_z, b, 2) + b * mpmath.diff(ln_z, b, 3), (0.8, 2.5), "anderson"
    )
    assert peak.temperature[0] == pytest.approx(float(1 / beta), rel=1e-9)
    height = beta**2 * mpmath.diff(ln_z, beta, 2)
    assert peak.specific_heat[0] == pytest.approx(float(height), rel=1e-9)


def test_microcanonical_beta_and_counts(exact):
    result = exact("square", 16)
    count = result.dos(16).count
    assert result.microcanonical(16).beta == pytest.approx(np.log(count[:-1] / count[1:]))
    assert result.counts(16).ln_count[0] == pytest.approx(np.log(count.sum()), rel=1e-12)
    assert result.counts(16).connective_constant[0] == pytest.approx(2.63816, abs=0.01)


@pytest.mark.parametrize(
    ("lattice", "steps"),
    [("square", 16), ("cubic", 10), pytest.param("fcc", 7, marks=pytest.mark.slow)],
)
def test_all_zeros(exact, lattice, steps):
    table = exact(lattice, steps).zeros(steps)
    ours, truth = (
        table.re + 1j * table.im,
        certified_roots(exact(lattice, steps).dos(steps).count.tolist()),
    )
    assert len(ours) == len(truth)
    assert (np.abs(ours[:, None] - truth).min(axis=0) < 1e-9 * np.abs(truth)).all()
    upper = truth[truth.imag > 0]
    assert ours[table.leading] == pytest.approx([upper[np.angle(upper).argmin()]])


def synthetic_row(ln_g_jb, sampler):
    m = np.arange(ln_g_jb.shape[1])
    error, good = jackknife.error(ln_g_jb, sampler == "exact"), np.zeros(len(m), int)
    steps = next(n for n in range(2000) if LATTICES["square"].most_contacts(n) == m[-1])
    job = new_job({"lattice": "square", "steps": steps, "sampler": sampler}).plan
    return DosRow(job, steps, np.outer([1, 0, 0], m), ln_g_jb, error, m + 1000, good)


def two_phase_ln_g(degree):
    """Spans e^950, as a long walk's table does; the phases meet near x = 2."""
    m = np.arange(degree + 1.0)
    binomial = gammaln(degree + 1) - gammaln(m + 1) - gammaln(degree - m + 1)
    phases = [binomial + m * np.log(p) + (degree - m) * np.log(1 - p) for p in (0.47, 0.53)]
    return 950 + logsumexp(phases, axis=0) - m * np.log(2)


def test_the_leading_zero_at_degree_950():
    # Z = (0.53 + 0.47 y)^950 + (0.47 + 0.53 y)^950 with y = x/2, so its zeros are known.
    turn = np.exp(1j * np.pi / 950)
    truth = 2 * (0.53 * turn - 0.47) / (0.53 - 0.47 * turn)
    roots = zeros.find_roots(synthetic_row(two_phase_ln_g(950)[None], "exact"), Line())
    assert roots.x_jr[0, roots.leading] == pytest.approx(truth, rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_zeros_made_by_noise_are_flagged(seed):
    ln_g = two_phase_ln_g(260)
    walkers = 1 + 0.05 * np.random.default_rng(seed).standard_normal((32, 261))
    noise = np.log(jackknife.sums(walkers) / jackknife.sums(np.ones((32, 1))))
    roots = zeros.find_roots(synthetic_row(ln_g + noise, "flatigw"), Line())
    turns = np.exp(1j * np.pi * np.arange(1, 520, 2) / 260)
    truth = 2 * (0.53 * turns - 0.47) / (0.53 - 0.47 * turns)
    is_true = np.abs(roots.x_jr[0][:, None] - truth).min(axis=1) < 0.02
    assert (~is_true).sum() > 100
    assert is_true[roots.verdict_r == 0].all()
    assert roots.x_jr[0, roots.leading] == pytest.approx(truth[0], abs=0.02)


def test_the_papers_fit_is_a_line_through_the_leading_zeros(exact):
    result, lengths = exact("square", 16), [10, 12, 14, 16]
    table = result.zeros(lengths)
    intercept = np.polyfit(1 / np.array(lengths), table.re[table.leading], 1)[1]
    fit = result.theta((9, 16), "even")
    assert (fit.estimator[0], fit.points[0], fit.x_c_error[0]) == ("paper", 4, 0)
    assert fit.x_c[0] == pytest.approx(intercept, rel=1e-9)
    assert fit.drift[0] > 0


@given(st.floats(1, 3), st.floats(-5, 5), st.floats(-5, 5))
def test_a_fit_recovers_its_own_form_without_drift(x_c, first, second):
    lengths = np.geomspace(32, 512, 12)
    x = x_c + first * lengths ** (-3 / 7) + second * lengths ** (-6 / 7)
    fit = Fit("zeros", (3 / 7, 6 / 7), lengths, x[None], lengths > 0)
    assert fit.coefficients()[0, 0] == pytest.approx(x_c)
    assert fit.drift() < 1e-9


@given(st.lists(st.floats(-1e3, 1e3), min_size=2, max_size=60))
def test_the_jackknife_error_of_a_mean_is_the_standard_error(values):
    values = np.array(values)[:, None]
    standard = values.std(ddof=1) / len(values) ** 0.5
    error = jackknife.error(jackknife.sums(values) / jackknife.sums(np.ones_like(values)), False)
    assert error[0] == pytest.approx(standard * jackknife.widening(len(values)), rel=1e-7, abs=1e-7)
    assert (jackknife.widening(len(values)) == 1) == (len(values) >= 32)


@pytest.mark.slow
def test_what_unvisited_bins_dominate_is_flagged(sample):
    table = sample("square", 60, "simple", attempts=1e6).thermo([12, 60], [np.inf, 0.3])
    assert table.reliable[[0, 3]].tolist() == [True, False]


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda r: r.dos(17), "no length 17"),
        (lambda r: r.thermo(16, 0), "other than 0"),
        (lambda r: r.thermo(16, "hot"), "'hot' is not a number"),
        (lambda r: r.sizes(), "sizes"),
        (lambda r: r.fields(), "second axis"),
        (lambda r: r.theta(parity="evn"), "even"),
        (lambda r: r.conformations(), "conformations"),
    ],
)
def test_an_impossible_question_names_its_cause(exact, ask, cause):
    with pytest.raises(FlatigwError, match=cause):
        ask(exact("square", 16))
