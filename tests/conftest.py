import contextlib
import itertools
import math
import os
import signal

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import hypothesis
import pytest

import flatigw_mpi
from flatigw_mpi.cli import main
from flatigw_mpi.job import spec
from flatigw_mpi.methods.catalogue import SAMPLERS

# Any other number gives every run another seed, to show that no test rests on a lucky one.
FRESH_SEEDS = 10**6 * int(os.environ.get("FLATIGW_TEST_SEEDS", 0))
_STOP_SIGNALS = [signal.Signals[f"SIG{n}"] for n in ("TERM", "INT", "HUP", "USR1", "USR2", "XCPU")]
signal.signal(signal.SIGHUP, signal.SIG_DFL)  # under nohup, runs would inherit ignoring it

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Most cases compile a kernel of their own, so CI has time for only some, evenly spread."""
    costly = [one for one in items if all(map(one.get_closest_marker, ("slow", "cases_in_ci")))]
    for _, group in itertools.groupby(costly, lambda one: one.function):
        cases = list(group)
        (count,) = cases[0].get_closest_marker("cases_in_ci").args
        kept = {(2 * k + 1) * len(cases) // (2 * count) for k in range(count)}
        for number in set(range(len(cases))) - kept:
            cases[number].add_marker("exhaustive")


@pytest.fixture(autouse=True)
def _work_in_a_fresh_folder(tmp_path):
    with contextlib.chdir(tmp_path):
        yield


@pytest.fixture(scope="session")
def _shared_results():
    return {}


@pytest.fixture
def remembered(request, _shared_results):
    """Wraps a maker of results. Those of a test that patches anything are its own, made afresh."""
    is_patched = "monkeypatch" in request.fixturenames

    def remembered(make):
        def wrapper(*arguments, **keys):
            if is_patched:
                spec._plan_of.cache_clear()
                return make(*arguments, **keys)
            name = make.__name__, arguments, tuple(sorted(keys.items()))
            if name not in _shared_results:
                _shared_results[name] = make(*arguments, **keys)
            return _shared_results[name]

        return wrapper

    yield remembered
    if is_patched:
        spec._plan_of.cache_clear()


@pytest.fixture(scope="session")
def new_path(tmp_path_factory):
    folder, numbers = tmp_path_factory.mktemp("results"), itertools.count()
    return lambda: str(folder / f"{next(numbers)}.h5")


@pytest.fixture
def sample(new_path, remembered):
    """A seeded run, made once for each set of keys."""

    @remembered
    def sample(lattice, steps, sampler="flatigw", **keys):
        keys = {"zeros": "none"} | keys | {"seed": keys.get("seed", 1) + FRESH_SEEDS}
        if not keys.keys() & {"attempts", "walltime", "target_error"}:
            tours = 10**4 * math.ceil(keys.get("walkers", 32) / 32)
            keys["attempts"] = tours if SAMPLERS[sampler].branches else 10**6
        return flatigw_mpi.run(
            lattice=lattice, steps=steps, sampler=sampler, output=new_path(), **keys
        )

    return sample


@pytest.fixture
def exact(new_path, remembered):
    @remembered
    def exact(lattice, steps, **keys):
        return flatigw_mpi.exact(lattice=lattice, steps=steps, output=new_path(), **keys)

    return exact


@pytest.fixture
def cli(capsys):
    """The command in this process. Returns what it printed: the error, if one is expected.

    `cli.log` is what went to standard error.
    """

    def cli(*words, status=0):
        capsys.readouterr()
        handlers = {number: signal.getsignal(number) for number in _STOP_SIGNALS}
        returned = main([str(word) for word in words])
        for number, handler in handlers.items():  # a run leaves them ignored, for its exit
            signal.signal(number, handler)
        printed = capsys.readouterr()
        assert returned == status, printed
        cli.log = printed.err
        return printed.err if status == 1 else printed.out

    return cli
