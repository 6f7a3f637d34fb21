"""Helpers that the tests share."""

import functools
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import stats

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.methods.catalogue import SAMPLERS

FALSE_ALARM = 1e-4  # of one statistical check, on fresh seeds
ROOT = Path(__file__).parent.parent
PROGRAMS = Path(sys.executable).parent
FLATIGW = str(PROGRAMS / "flatigw")
MPIEXEC = str(PROGRAMS / "mpiexec")
LATTICE_NAMES = ("square", "triangular", "honeycomb", "cubic", "bcc", "fcc")
ENUMERABLE = {"square": 14, "triangular": 8, "honeycomb": 20, "cubic": 8, "bcc": 7, "fcc": 5}
SHORT = {"square": 7, "triangular": 5, "honeycomb": 9, "cubic": 5, "bcc": 4, "fcc": 3}
GROWTH_SAMPLERS = [name for name in SAMPLERS if name not in ("chain", "auto")]


def attempts_for(sampler, walks, tours):
    return tours if SAMPLERS[sampler].branches else walks


def slow_except(values, *quick):
    """Parameters, of which a plain run takes few: most of its time goes into compiling kernels."""
    return [pytest.param(one, marks=() if one in quick else pytest.mark.slow) for one in values]


def flags(**keys):
    return [f"--{name.replace('_', '-')}={value}" for name, value in keys.items()]


def command(*words, ranks=1):
    return [MPIEXEC, "-n", str(ranks)] * (ranks > 1) + [FLATIGW, *map(str, words)]


def shell(words, status=0, **options):
    done = subprocess.run(
        list(map(str, words)), capture_output=True, text=True, timeout=600, **options
    )
    assert status is None or done.returncode == status, done.stdout + done.stderr
    return done


def flatigw(*words, ranks=1, status=0, **options):
    return shell(command(*words, ranks=ranks), status, **options)


def wait_for(condition, seconds=120):
    give_up_at = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < give_up_at, "waited in vain"
        time.sleep(0.002)
    return value


def datasets(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: found.update({name: item[()]} if hasattr(item, "shape") else {})
        )
    return found


def assert_same_numbers(first, second):
    ours, theirs = datasets(first), datasets(second)
    assert ours.keys() == theirs.keys()
    assert "walkers/ln_weight" in ours
    for name in ours:
        np.testing.assert_array_equal(ours[name], theirs[name], err_msg=name, strict=True)


def bins(table):
    """(steps, m, s), and s2 too if there is one."""
    s = np.zeros_like(table.steps) if table.s is None else table.s
    columns = [table.steps, table.contacts, s, *([] if table.s2 is None else [table.s2])]
    return list(zip(*(column.tolist() for column in columns), strict=True))


def counts_by_bin(exact):
    table = exact.dos()
    return dict(zip(bins(table), table.count.tolist(), strict=True))


def z_scores(sampled, exact, steps=None):
    """Of the reliable bins. Those without sampling noise must be exact, and are left out."""
    table, truth = sampled.dos(steps), counts_by_bin(exact)
    excess = table.ln_g - np.log([float(truth[key]) for key in bins(table)])
    noisy = table.ln_g_error > 1e-9
    assert np.abs(excess[table.reliable & ~noisy]).max(initial=0) < 1e-8
    return excess[table.reliable & noisy] / table.ln_g_error[table.reliable & noisy]


def z_limit(count=1, walkers=32):
    """That the largest of so many z-scores passes at the FALSE_ALARM rate or less.

    Each follows Student's t, since its error comes from that many walkers.
    """
    return stats.t.isf(FALSE_ALARM / 2 / count, walkers - 1) / jackknife.widening(walkers)


def is_within_errors(z):
    z = np.ravel(z)
    return len(z) > 0 and np.abs(z).max() < z_limit(len(z))


def agrees(z):
    """For several runs with many bins each. The lower limit refuses errors twice too large.

    The mean square passes its limits at the FALSE_ALARM rate if 25 of the z-scores are independent.
    """
    return is_within_errors(z) and 0.5 < np.sqrt(np.mean(z**2)) < 1.7


@functools.cache
def _limits_of_means(runs, walkers):
    z = np.random.default_rng(0).standard_t(walkers - 1, (200_000, runs)) / jackknife.widening(
        walkers
    )
    ends = FALSE_ALARM / 2, 1 - FALSE_ALARM / 2
    return np.quantile(z.mean(axis=1), ends), np.quantile(np.mean(z**2, axis=1), ends)


def covers(z_by_run, walkers=32):
    """Whether errors hold at their stated rate: in the mean of z, its mean square, and its worst.

    The values of one run move together, so each run counts as one, which is the worst case. Each of
    the three fails by chance at the FALSE_ALARM rate or less.
    """
    runs = [np.ravel(z) for z in z_by_run if np.size(z)]
    assert len(runs) >= 20, f"only {len(runs)} runs have a reliable value"
    means = np.mean([(z.mean(), np.mean(z**2)) for z in runs], axis=0)
    limits, every = _limits_of_means(len(runs), walkers), np.concatenate(runs)
    print(f"mean z and z² {means}, limits {limits}, worst {np.abs(every).max():.1f}")
    is_centred = all(low < mean < high for mean, (low, high) in zip(means, limits, strict=True))
    return is_centred and np.abs(every).max() < z_limit(len(every), walkers)


def z_of(table, truth, name):
    """In the reliable rows of a table, whose rows are those of the exact one."""
    excess, error = (
        table[name] - (truth[name] if isinstance(truth, Table) else truth),
        table[f"{name}_error"],
    )
    return (excess / np.hypot(error, 1e-9))[table.reliable]


def agrees_over_seeds(sample, truth, *job, seeds=4, steps=None, **keys):
    """One tour feeds many bins, so a single run's z-scores move together."""
    runs = [sample(*job, seed=seed, **keys) for seed in range(1, seeds + 1)]
    assert runs[0].dos(steps).reliable.mean() > 0.6
    z = np.concatenate([z_scores(run, truth, steps) for run in runs])
    assert agrees(z), (np.abs(z).max(), np.sqrt(np.mean(z**2)))
    return True


def table_of(result):
    """The counts at length N, keyed as brute force keys them."""
    units = result.job.model.units
    return {
        tuple(round(value * unit, 6) for value, unit in zip(counts, units, strict=False)): count
        for (k, *counts), count in counts_by_bin(result).items()
        if k == result.job.steps
    }
