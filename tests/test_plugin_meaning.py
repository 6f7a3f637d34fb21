"""A plug-in means what Python means, and is known by what it computes."""

import os
from pathlib import Path

import numpy as np
import pytest
from support import flatigw

import flatigw_mpi
from flatigw_mpi import FlatigwError

JOB = ("--lattice=square", "--steps=8", "--attempts=2000", "--plugin=mine.py", "--output=r.h5")
END = "def observe_it(walk):\n    x, y, z = walk.site(-1)\n    "
RANDOM_SITES = """
import numpy as np
SHUT = np.random.default_rng().random((99, 99)) < 0.1
def blocked(x, y, z):
    return x > 20 and SHUT[x % 99, y % 99]
"""


@pytest.fixture
def enumerated(cli):
    def enumerated(text=None, *flags):
        if text:
            Path("mine.py").write_text(text)
        Path("e.h5").unlink(missing_ok=True)
        cli("exact", "--lattice=square", "--steps=8", "--plugin=mine.py", "--output=e.h5", *flags)
        return flatigw_mpi.load("e.h5")

    return enumerated


def walks_in(result):
    return round(float(np.exp(result.counts(8).ln_count[0])))


def test_a_negative_power_is_a_fraction(enumerated):
    table = enumerated(END + "return (x * x + y * y) ** -1").observables(8, np.inf)
    assert table.value[0] == pytest.approx(0.0949307, abs=1e-7)


@pytest.mark.parametrize(
    ("text", "causes"),
    [
        (
            END + "power = -1\n    return (x * x + y * y) ** power",
            ["Python gives 0.", "Numba gives 0"],
        ),
        (END + "return (x + 99) ** 12 % 7", ["Python gives", "64 bits"]),
        ("import numpy as np\n" + END + "return np.random.random() < 1e-9", ["draws random"]),
        ("from random import random\n" + END + "return random() < 1e-9", ["draws random"]),
        (END + "while x > 5:\n        y += 1\n    return y", ["line 3", "no end"]),
        (
            "def f(n):\n    return f(n + 1) if n else 0\n" + END + "return f(walk.steps)",
            ["RecursionError"],
        ),
    ],
    ids=["power", "overflow", "numpy", "random", "loop", "recursion"],
)
def test_what_would_mean_something_else_is_refused(cli, text, causes):
    Path("mine.py").write_text(text)
    error = cli("run", *JOB, status=1).splitlines()[-1]
    assert all(part in error for part in ["mine.py", *causes]), error
    assert not Path("r.h5").exists()


IS_RARE = "walk.steps == 8 and walk.site(-1) == (3, -1, 0) and walk.site(2) == (-1, -1, 0)"


@pytest.mark.parametrize(
    ("read", "cause"),
    [
        ("jitted(i)", "line 5, in"),
        ("TABLE.flat[i]", "line 8, in"),
        ("TABLE[np.array([i])][0]", "line 8, in"),
    ],
)
def test_a_rare_index_past_the_end_is_caught_on_its_own_line(cli, read, cause):
    Path("mine.py").write_text(
        "import numba, numpy as np\nTABLE = np.ones(4)\n@numba.njit\ndef jitted(i):\n"
        f"    return TABLE[i]\ndef observe_it(walk):\n    i = 9 * ({IS_RARE})\n    return {read}\n"
    )
    error = cli("exact", *JOB[:2], *JOB[3:], status=1).splitlines()[-1]
    assert cause in error
    assert "IndexError" in error


@pytest.mark.slow
def test_a_loop_that_is_rarely_endless_ends_the_run(cli):
    Path("mine.py").write_text(END + f"while {IS_RARE}:\n        y += 1\n    return y")
    assert "line 3, in observe_it" in cli("exact", *JOB[:2], *JOB[3:], status=1)


@pytest.mark.slow
def test_a_slow_hook_does_not_outlast_the_walltime():
    Path("mine.py").write_text(
        "def observe_it(walk):\n    total = 0.0\n    for i in range(10**5):\n"
        "        total = (total + i) ** 0.5\n    return total"
    )
    result = flatigw_mpi.run(
        lattice="square", steps=3, plugin="mine.py", walltime=1, sync_attempts=10**6
    )
    assert result.status()["state"] == "finished"
    assert 0 < result.status()["placements"] < 10**5


def test_a_helper_may_be_recursive_or_lie_beside_the_plugin(enumerated):
    Path("maths.py").write_text("def gcd(a, b):\n    return a if b == 0 else gcd(b, a % b)\n")
    table = enumerated("import maths\n" + END + "return maths.gcd(6 * abs(x) + 6, 4)").observables(
        8
    )
    parity = enumerated(END + "return 2 + 2 * (x % 2)").observables(8)
    assert table.value == pytest.approx(parity.value)


@pytest.mark.slow
def test_fifty_observables(enumerated):
    text = "".join(f"def observe_n{n}(walk):\n    return {n} * walk.steps\n" for n in range(50))
    assert enumerated(text).observables(8, 2).value == pytest.approx(8 * np.arange(50))


@pytest.mark.parametrize(
    ("text", "name", "form"),
    [
        ("WIDTH = int(open('width').read())", "width", "{}"),
        ("from shape import WIDTH", "shape.py", "WIDTH = {}"),
    ],
)
def test_changed_data_makes_another_plugin(enumerated, text, name, form):
    Path("mine.py").write_text(f"{text}\ndef blocked(x, y, z):\n    return abs(y) > WIDTH\n")
    Path(name).write_text(form.format(1))
    assert walks_in(enumerated()) == 742
    job = {"lattice": "square", "steps": 8, "plugin": "mine.py", "output": "r.h5"}
    flatigw_mpi.run(job, attempts=500)
    Path(name).write_text(form.format(2))
    assert walks_in(enumerated()) == 2362
    with pytest.raises(FlatigwError, match="other values"):
        flatigw_mpi.run(job, attempts=1000)


def test_obstacles_drawn_at_each_start_are_never_pooled(cli):
    Path("mine.py").write_text(RANDOM_SITES)
    cli("run", *JOB)
    assert "other values" in cli("run", *JOB, "--attempts=3000", status=1)
    cli("run", *JOB, "--output=second.h5")
    assert "differ in plugin" in cli("merge", "r.h5", "second.h5", "--output=m.h5", status=1)
    Path("mine.py").write_text(RANDOM_SITES.replace("rng()", "rng(1)"))
    os.unlink("r.h5")
    cli("run", *JOB)
    assert "finished" in cli("run", *JOB, "--attempts=3000")


@pytest.mark.slow
def test_ranks_that_draw_different_obstacles_are_refused():
    Path("mine.py").write_text(RANDOM_SITES)
    assert "on one rank than on another" in flatigw("run", *JOB, ranks=2, status=1).stderr


def test_a_name_that_begins_like_a_formula_stays_text(cli, enumerated):
    enumerated(END + "return x\nglobals()['observe_=$\\\\nonsense$'] = observe_it")
    assert ",'=$\\nonsense$," in cli("export", "observables", "e.h5", "--temperatures=2")
    assert "wrote" in cli("report", "e.h5")
