import functools
import resource

import numpy as np
import pytest
from support import flatigw, z_scores

import flatigw_mpi


def test_runs_count_by_their_attempts(cli, sample, exact):
    short, long = (sample("square", 14, attempts=n, seed=n) for n in (100_000, 900_000))
    cli("merge", short.path, long.path, "--output=both.h5")
    both = flatigw_mpi.load("both.h5")
    expected = 0.1 * np.exp(short.dos().ln_g) + 0.9 * np.exp(long.dos().ln_g)
    np.testing.assert_allclose(np.exp(both.dos().ln_g), expected, rtol=1e-9)
    assert both.status()["attempts"] == 10**6
    assert np.abs(z_scores(both, exact("square", 14))).max() < 4.5
    assert "merged" in cli("run", "--output=both.h5", "--attempts=1e7", status=1)


def test_the_same_streams_are_refused_even_through_an_earlier_merge(cli, sample):
    first, second = (sample("square", 8, attempts=500, seed=seed).path for seed in (1, 2))
    longer = sample("square", 8, attempts=900, seed=2).path
    cli("merge", first, second, "--output=both.h5")
    for files in ([first, first], [second, longer], ["both.h5", longer]):
        assert "same random streams" in cli("merge", *files, "--output=again.h5", status=1)
    assert "exists" in cli("merge", first, second, "--output=both.h5", status=1)


@pytest.mark.parametrize("change", [{"realisation": 2}, {"dilution": 0.2}, {"steps": 9}], ids=str)
def test_other_models_are_refused(cli, sample, change):
    keys = {"lattice": "square", "steps": 8, "attempts": 500, "dilution": 0.1, "realisation": 1}
    files = [sample(**keys).path, sample(**keys | change).path]
    assert next(iter(change)) in cli("merge", *files, "--output=both.h5", status=1)


@pytest.mark.parametrize("attempts", [(1e6, 1e5), (1e5, 1e6), (1e6, 1e6)], ids=str)
def test_runs_that_were_steered_differently_give_right_values(cli, sample, exact, attempts):
    warm, cold = (
        sample("square", 16, "igw", beta=beta, attempts=n)
        for beta, n in zip((0.5, -2), attempts, strict=True)
    )
    cli("merge", warm.path, cold.path, "--output=both.h5")
    cli(
        "merge",
        sample("square", 16, "igw", beta=-2, attempts=1e4, seed=2).path,
        "both.h5",
        "--output=all.h5",
    )
    for name, betas in (("both.h5", [0.5, -2]), ("all.h5", [-2, 0.5, -2])):
        merged = flatigw_mpi.load(name)
        assert [job.beta for job in merged.runs] == betas
        assert np.abs(z_scores(merged, exact("square", 16))).max() < 4.5
        assert merged.dos().reliable.sum() >= warm.dos().reliable.sum() > 60


@pytest.mark.slow
def test_many_files_merge_with_few_open(sample):
    files = [sample("square", 8, attempts=500, seed=seed).path for seed in range(60)]
    few_files = functools.partial(resource.setrlimit, resource.RLIMIT_NOFILE, (24, 24))
    flatigw("merge", *files, "--output=all.h5", preexec_fn=few_files)
    merged = flatigw_mpi.load("all.h5")
    assert merged.job.walkers == 60 * 32
    spread = np.std([flatigw_mpi.load(path).counts(8).ln_count[0] for path in files]) / 60**0.5
    assert merged.counts(8).ln_count_error[0] == pytest.approx(spread, rel=0.35)
