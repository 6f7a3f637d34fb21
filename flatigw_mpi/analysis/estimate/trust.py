"""What can be believed, and why not. docs/explanation/errors.md has the rule in words.

A *verdict* is a whole number: 0 for reliable, and otherwise larger the more work is lacking. It
also holds its reason. So `worst` asks for all of several verdicts, `np.minimum` for any one, and
a verdict times False is waived.
"""

import functools
from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.plans.plan import Plan

# Rates are those of benchmarks/calibration.py, against exact tables.
MIN_WALKERS = 8  # with fewer, Student's 99% interval is over 1.3 times the normal one
MIN_VISITS = 100  # a count of 100 is uncertain by 10% (Poisson)
_RARE_STEPS_SEEN = 40  # times the most that steering has made a step rarer
# The largest relative noise of a mean of weights; where nothing levels them; and of a chain's fit.
# Where these pass half of the runs, 90 to 96% of those lie within 2σ.
MAX_NOISE, MAX_UNEVEN_NOISE, MAX_FITTED_ERROR = 0.07, 0.035, 0.15
_A_FURTHER_COUNT = 0.65  # on the second limit: steering by each count spreads the weights further
_HEAVY_TAIL = 2  # an error over this many times the limit rests on one or two walkers
_NEIGHBOURS = 3  # bins on either side
_MIN_TRIPS, _TRIPS_A_WALKER = 96, 2  # after settling. About MIN_VISITS; and each walker's share
CAUTION = 4  # times the trips, where a chain's first ones are still counted: it halves their pull
CLEARLY = 5  # errors. By chance, with 32 walkers: 1 in 50,000
UNLIKELY = 3  # errors; and what n samples never showed has a share under 3/n (95% confidence)
MAX_DOUBT = 0.01  # of a sum: the share in bins that could be wrong by their own size
_MAX_DOUBT_OF_A_MEAN = 0.05  # less than MAX_NOISE
MAX_REACH = 1.5  # of reweighting, in standard deviations. It keeps a tenth of the samples.
_FEWEST_POINTS, _SHORTEST = 5, 12  # of a fit; on shorter walks the corrections are not yet small

# The reasons that a longer run cures, and then those that it does not.
CURABLE = {
    "scarce": "too few samples",
    "noisy": "too noisy for its error to hold",
    "tail": "a few heavy weights carry it",
    "unseen": "bins that were never visited could matter",
    "unmixed": "the Markov chain has made too few round trips",
    "drift": "the later part of the run disagrees with the whole",
    "conflict": "growth finds polymers that the Markov chain does not",
}
INCURABLE = {
    "walkers": "too few walkers for an error",
    "unkept": "this length is not among the job's `lengths`, so it has no errors",
    "outside": "the run put its effort at other temperatures or fields",
    "cold": "the run is cold, and could not be steered for that",
    "short": "the lengths are too few or too short for this fit",
    "form": "the form of this fit is not known to hold here",
}
REASONS = ("", *CURABLE, *INCURABLE)
_GRADES_AN_OCTAVE, _NEVER = 16, 2000
_UNTOLD = 2.0  # the work that a test is taken to lack, if it can only say yes or no


def lacking(reason: str, factor: Any) -> np.ndarray:
    """The verdict on what needs `factor` times the work done so far."""
    with np.errstate(divide="ignore", invalid="ignore"):
        grade = np.ceil(_GRADES_AN_OCTAVE * np.log2(np.where(np.isfinite(factor), factor, _UNTOLD)))
    grade = np.where(grade > 0, _NEVER if reason in INCURABLE else np.minimum(grade, _NEVER - 1), 0)
    return np.asarray((grade.astype(int) * len(REASONS) + REASONS.index(reason)) * (grade > 0))


def unless(holds: Any, reason: str) -> np.ndarray:
    return lacking(reason, np.where(holds, 0, _UNTOLD))


def below(limit: Any, error: Any, reason: str = "noisy") -> np.ndarray:
    """For an error that falls as the root of the work."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return lacking(reason, np.square(np.divide(error, np.maximum(limit, 0))))


def worst(*verdicts: Any) -> np.ndarray:
    return np.asarray(functools.reduce(np.maximum, verdicts))


def reasons(verdict: Any) -> np.ndarray:
    return np.asarray(np.array(REASONS)[verdict % len(REASONS)])


def work_factor(verdict: int) -> float:
    """About how many times its work a run needs; inf if no run would do."""
    grade = verdict // len(REASONS)
    return np.inf if grade == _NEVER else float(2 ** (grade / _GRADES_AN_OCTAVE))


def of_plan(plan: Plan, walkers: int) -> np.ndarray:
    enough = unless(walkers >= MIN_WALKERS, "walkers" if plan.walkers < MIN_WALKERS else "scarce")
    return np.asarray(worst(enough, unless(not plan.misses_globules, "cold")) * (not plan.is_exact))


def of_count(count: Any, least: float = MIN_VISITS, reason: str = "scarce") -> np.ndarray:
    with np.errstate(divide="ignore"):
        return lacking(reason, np.divide(least, count))


def _noise(ln_jx: np.ndarray) -> np.ndarray:
    """The relative error that the lower half of the walkers implies.

    A mean of skewed weights is low just when its error looks small (Hall, 1992), so a limit on the
    error passes the low ones. The largest weights have no say in this measure. It is the distance
    from the 16% quantile of the walkers' logarithms to their median, over √n.
    """
    if (count := len(ln_jx) - 1) < 2:
        return np.full(ln_jx.shape[1:], np.inf)
    with np.errstate(invalid="ignore", over="ignore"):
        own = np.fmax(count - (count - 1) * np.exp(ln_jx[1:] - ln_jx[0]), 1e-3)
        low, median = np.quantile(np.log(own), [0.16, 0.5], axis=0)
    # Where most walkers have nothing, the two quantiles agree.
    return np.asarray(jackknife.widening(count) * (np.maximum(median, -1) - low) / np.sqrt(count))


def of_weights(ln_jx: np.ndarray, limit: float = MAX_NOISE) -> np.ndarray:
    """On a mean of positive weights, from the jackknife samples of its logarithm."""
    noise = _noise(ln_jx)
    return worst(below(limit, noise), _of_tail(limit, noise, jackknife.error(ln_jx)))


def of_fit(vouched_x: np.ndarray, error_x: np.ndarray) -> np.ndarray:
    """On a value fitted to growth and a chain, from the better of their own verdicts."""
    return worst(vouched_x, below(MAX_FITTED_ERROR, error_x))


def _of_tail(limit: float, noise: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Weights are heavy in the tail where the error is far above what the bulk implies."""
    heavy, plain = (below(_HEAVY_TAIL * limit, error, reason) for reason in ("tail", "noisy"))
    return np.where(error > _HEAVY_TAIL * noise, heavy, plain)


def of_growth(plan: Plan, ln_g_jb: np.ndarray, visits_b: np.ndarray) -> np.ndarray:
    """On neighbouring bins.

    Unless pruning and enrichment level the weights, a bin that has missed its rare, huge ones looks
    precise. Its neighbours give it away. Nor can it show what steering has never let through.
    """
    if plan.is_exact or not len(visits_b):
        return np.zeros(len(visits_b), int)
    own = noise = _noise(ln_g_jb)
    limit = MAX_NOISE
    if not plan.sampler.branches:
        limit = MAX_UNEVEN_NOISE * _A_FURTHER_COUNT ** len(plan.model.counts)
        window = np.ones(2 * _NEIGHBOURS + 1)
        squares, counts = (
            np.convolve(x, window)[_NEIGHBOURS:-_NEIGHBOURS]
            for x in (np.minimum(noise, UNLIKELY * limit) ** 2, np.ones(len(noise)))
        )
        noise = np.sqrt(squares / counts)
    return worst(
        of_plan(plan, len(ln_g_jb) - 1),
        of_count(visits_b, max(MIN_VISITS, _RARE_STEPS_SEEN * plan.blindness)),
        below(limit, noise),
        _of_tail(limit, own, jackknife.error(ln_g_jb)),
    )


def of_mixing(samples_gc: np.ndarray, trips_c: np.ndarray | None, walkers: int) -> np.ndarray:
    """On a chain's cells: whether enough walkers came, and came again from the coil."""
    return worst(
        of_count(np.count_nonzero(samples_gc, axis=0), MIN_WALKERS),
        of_count(samples_gc.sum(axis=0)),
        0
        if trips_c is None
        else of_count(trips_c, max(_MIN_TRIPS, _TRIPS_A_WALKER * walkers), "unmixed"),
    )


def of_agreement(excess: np.ndarray, error: np.ndarray, reason: str) -> np.ndarray:
    """On two estimates, such as the halves of a run (Geweke, 1992)."""
    return unless(~(excess > CLEARLY * error), reason)


def of_sum(shares_xb: np.ndarray, verdict_b: np.ndarray, most: float = MAX_DOUBT) -> np.ndarray:
    """On a sum over bins: that of the bin at which the worst ones add up to too much."""
    order = np.argsort(-verdict_b, kind="stable")[: np.count_nonzero(verdict_b)]
    negligible = (np.cumsum(shares_xb[..., order], axis=-1) < most).sum(axis=-1)
    return np.asarray(np.append(verdict_b[order], 0)[negligible])


def of_distance(distance_jx: np.ndarray, doubtful_x: np.ndarray) -> np.ndarray:
    """On a mean's distance from a bound, of which `doubtful_x` comes from doubtful bins.

    Close to a bound, a mean is made by rare polymers, which Z does not need and may not have met.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        is_founded = doubtful_x < _MAX_DOUBT_OF_A_MEAN * distance_jx[0]
        return worst(of_weights(np.log(distance_jx)), unless(is_founded, "scarce"))


def of_lengths(lengths: np.ndarray, least_range: float, longest: int = 0) -> np.ndarray:
    """On the lengths that a fit rests on."""
    if len(lengths) < _FEWEST_POINTS:
        return unless(False, "short")
    has_range = lengths[0] >= _SHORTEST and lengths[-1] >= max(longest, least_range * lengths[0])
    return unless(has_range, "short")
