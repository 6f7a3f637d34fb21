"""The jackknife of a user's own function of one result, or of several independent ones."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.errors import FlatigwError


class Jackknife(NamedTuple):
    value: Any
    error: Any
    covariance: Any  # with the shape of `value`, twice over
    samples: np.ndarray  # one for each walker left out, result after result


def resample(function: Callable[[list[Estimates]], Any], runs: Sequence[Estimates]) -> Jackknife:
    """The runs are left out of in turn, and their covariances add."""
    for first, second in itertools.combinations(runs, 2):
        if set(first.run.streams) & set(second.run.streams):
            raise FlatigwError(
                "two of the results hold the same random streams; they are not independent"
            )
    whole = [run.centred_on(0) for run in runs]
    value = _numbers(function(whole))
    covariance, samples = np.zeros((value.size, value.size)), []
    for number, run in enumerate(runs):
        if run.plan.is_exact:
            continue
        own = [
            _numbers(function([*whole[:number], run.centred_on(sample), *whole[number + 1 :]]))
            for sample in range(1, len(run.groups) + 1 if len(run.groups) > 1 else 0)
        ]
        if any(one.shape != value.shape for one in own):
            raise FlatigwError("the function must return the same shape for every sample")
        covariance += jackknife.covariance(np.reshape(own, (len(own), value.size)))
        samples += own
    error = np.sqrt(np.diag(covariance)).reshape(value.shape)
    return Jackknife(
        value[()],
        np.where(np.isfinite(error), error, np.inf)[()],
        covariance.reshape(2 * value.shape)[()],
        np.reshape(samples, (len(samples), *value.shape)),
    )


def _numbers(returned: Any) -> np.ndarray:
    try:
        numbers = np.asarray(returned)
    except ValueError:
        numbers = np.asarray(None)
    if numbers.dtype.kind not in "fiub":
        raise FlatigwError("the function must return a real number, or an array of them")
    return numbers.astype(float)
