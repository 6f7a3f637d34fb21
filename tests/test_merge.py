import numpy as np
import pytest
from support import agrees, z_scores

import flatigw_mpi


def test_runs_count_by_their_attempts(cli, sample, exact):
    short, long = (sample("square", 14, attempts=n, seed=n) for n in (100_000, 900_000))
    cli("merge", short.path, long.path, "--output=both.h5")
    both = flatigw_mpi.load("both.h5")
    expected = 0.1 * np.exp(short.dos().ln_g) + 0.9 * np.exp(long.dos().ln_g)
    np.testing.assert_allclose(np.exp(both.dos().ln_g), expected, rtol=1e-9)
    assert both.status()["attempts"] == 10**6
    assert agrees(z_scores(both, exact("square", 14)))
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
