"""The samplers that prune and enrich, and the keys that aim their effort."""

import math
from typing import Any

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Keys, Role
from flatigw_mpi.samplers.sampler import Evidence, Sampler

MAX_TABLE_STEPS = 4096  # with a bin for every m at every length
MAX_LEVEL_ERROR = 0.15
_FINE_STEPS = 512
_STEPS_A_SQUARED_STRIDE = 9  # keeps a bin narrower than the spread of m at one temperature
_UNEVENNESS = 1.5  # a stride times the window's range of β
_TEMPERATURE = values.real(0.05, 1e6)


def _read_temperature(value: Any) -> float:
    return (
        math.inf if isinstance(value, float) and value == math.inf else float(_TEMPERATURE(value))
    )


def own_error_is_small(job: Keys, evidence: Evidence) -> np.ndarray:
    """Weights stay level, so a bin can speak for itself."""
    return evidence.error < MAX_LEVEL_ERROR


def strides(job: Keys) -> np.ndarray:
    """By length: the values of m in one bin, a power of 2. A window's long rows are coarse."""
    lengths = np.arange(job.steps + 1)
    if not job.beta_window or job.model.has_axis:
        return np.ones_like(lengths)
    range_of_beta = max(job.beta_window[1] - job.beta_window[0], 1e-9)
    most = np.minimum(np.sqrt(lengths / _STEPS_A_SQUARED_STRIDE), _UNEVENNESS / range_of_beta)
    is_fine = (lengths <= _FINE_STEPS) | np.isin(lengths, job.lengths)
    return np.where(is_fine, 1, 2 ** np.log2(np.maximum(most, 1)).astype(int))


FLATPERM = Sampler(
    "flatperm",
    "flatperm.FlatPerm",
    own_error_is_small,
    branches=True,
    attempts=10**4,
    extrapolates=True,
    counts_kinship=True,
    bytes_a_bin=250,
)
STRATIFIED = Sampler(
    "stratified",
    "stratified.Stratified",
    own_error_is_small,
    branches=True,
    attempts=10**4,
    extrapolates=True,
    turn_per_bin=4000,  # systematic resampling needs long turns to pay
    epoch_growth=5,
    bytes_a_bin=300,
)

MULTICANONICAL = Sampler(
    "multicanonical",
    "multicanonical.Multicanonical",
    own_error_is_small,
    branches=True,
    attempts=10**4,
    bytes_a_bin=250,
)
AT_ONE_TEMPERATURE = "thermal.Thermal"  # the rule of any sampler that is given a temperature

KEYS = {
    "temperature": Key(
        Role.METHOD,
        values.word_or({"inf": math.inf, "infinity": math.inf, "∞": math.inf}, _read_temperature),
        "sample this one temperature, which allows long walks; inf for no attraction",
        sweeps=True,
    ),
    "temperature_min": Key(
        Role.METHOD, _TEMPERATURE, "cold end of the window that gets the effort"
    ),
    "temperature_max": Key(Role.METHOD, _TEMPERATURE, "hot end of that window"),
    "focus": Key(
        Role.METHOD,
        values.choice("focus", ("none", "zeros"), {}),
        "zeros spends the effort on the leading zero at the lengths in `zeros`",
        "none",
    ),
    "compact": Key(
        Role.STORAGE,
        values.truth,
        "flatperm, stratified: add a Markov chain for the densest walks",
        False,
        is_switch=True,
    ),
}


def check(job: Keys) -> None:
    if (job.temperature_min is None) != (job.temperature_max is None):
        raise FlatigwError("a window needs both temperature_min and temperature_max")
    window = job.beta_window
    if window and window[0] > window[1]:
        raise FlatigwError("temperature_min is above temperature_max")
    if job.steps > MAX_TABLE_STEPS and not job.temperature:
        raise FlatigwError(f"steps above {MAX_TABLE_STEPS:,} need one `temperature`")
    aims = {
        "temperature": job.temperature,
        "a temperature window": window,
        "focus = zeros": job.focus != "none",
        "compact = true": job.compact,
    }
    chosen = [name for name, is_on in aims.items() if is_on]
    if len(chosen) > 1:
        raise FlatigwError(f"{chosen[1]} is not supported with {chosen[0]}")
    for name in chosen:
        if job.method.rule not in (FLATPERM.rule, STRATIFIED.rule):
            raise FlatigwError(
                f"{name} needs sampler stratified, flatperm or auto, not {job.sampler}"
            )
        if job.focus != "none" and job.method.rule != STRATIFIED.rule:
            raise FlatigwError(f"{name} needs sampler stratified or auto, not {job.sampler}")
        if not job.contacts:
            raise FlatigwError(f"{name} is not supported with contacts = false")
        if job.model.has_axis and not window:
            raise FlatigwError(f"{name} is not supported with a further count; use a window")
