"""The samplers that grow one walk at a time. Their weights spread over many orders of magnitude."""

import math

import numpy as np

from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Keys, Role
from flatigw_mpi.samplers.sampler import Evidence, Sampler

MAX_BETA = 20.0
_MAX_LOCAL_ERROR = (0.05, 0.035, 0.02)  # by the number of further counts, which spread the weights
_REACH = 3  # bins on either side
_RARE_STEPS_SEEN = 40


def _neighbours_agree(job: Keys, evidence: Evidence) -> np.ndarray:
    # A bin that has missed its rare, huge weights is too low and has too small an error. Its own
    # error cannot show that, but those of its neighbours, some of which were hit, do.
    error = evidence.error
    limit = _MAX_LOCAL_ERROR[len(job.model.counts)]
    local = np.sqrt(_local_mean(np.minimum(error, 3 * limit) ** 2, evidence.line))
    # Nor can any error show the walks that steep steering has not let through once.
    has_seen_rare_steps = evidence.visits >= _RARE_STEPS_SEEN * job.method.blindness(job)
    return (local < limit) & (error < 2 * limit) & has_seen_rare_steps


def _local_mean(values: np.ndarray, line: np.ndarray) -> np.ndarray:
    index, sums = np.arange(len(values)), np.concatenate([[0], np.cumsum(values)])
    first = np.maximum(index - _REACH, np.searchsorted(line, line, "left"))
    end = np.minimum(index + _REACH + 1, np.searchsorted(line, line, "right"))
    return np.asarray((sums[end] - sums[first]) / (end - first))


FLATIGW = Sampler(
    "flatigw",
    "flatigw.FlatIgw",
    _neighbours_agree,
    {
        "beta_max": Key(
            Role.STEERING,
            values.real(0, MAX_BETA),
            "flatigw: the largest growth |β| (default: 1)",
            1.0,
            sweeps=True,
        ),
        "gain": Key(
            Role.STEERING,
            values.word_or({"auto": "auto"}, values.real(0, 1e6)),
            "flatigw: steering strength, or auto (default: 1, the published rule)",
            1.0,
            sweeps=True,
        ),
    },
    blindness=lambda job: math.exp(job.beta_max),
    has_lanes=True,
)
SIMPLE = Sampler("simple", "simple.Simple", _neighbours_agree)
KGW = Sampler("kgw", "igw.Igw", _neighbours_agree, has_lanes=True)
IGW = Sampler(
    "igw",
    "igw.Igw",
    _neighbours_agree,
    {
        "beta": Key(
            Role.STEERING,
            values.real(-MAX_BETA, MAX_BETA),
            "igw: the fixed growth β (default: 0)",
            0.0,
            sweeps=True,
        ),
    },
    blindness=lambda job: math.exp(abs(job.beta)),
    has_lanes=True,
)
