"""Users' own obstacles, counts, observables and lattices."""

import itertools
import os
import shutil
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from support import (
    GROWTH_SAMPLERS,
    ROOT,
    agrees_over_seeds,
    attempts_for,
    counts_by_bin,
    flatigw,
    shell,
    slow_except,
)

import flatigw_mpi

EXAMPLES = ROOT / "jobs/plugins"
SQUARE = [(1, 0), (0, 1), (-1, 0), (0, -1)]
KING = [move for move in itertools.product((-1, 0, 1), repeat=2) if any(move)]
JOB = ("--lattice=square", "--steps=8", "--attempts=2000", "--plugin=mine.py", "--output=r.h5")


def walks(steps, moves=SQUARE):
    found = [[(0, 0)]]
    for _ in range(steps):
        ends = ((w, (w[-1][0] + dx, w[-1][1] + dy)) for w in found for dx, dy in moves)
        found = [[*walk, end] for walk, end in ends if end not in walk]
    return found


def pairs(walk, moves, at_least=2):
    return sum(
        j - i >= at_least and (a[0] - b[0], a[1] - b[1]) in moves
        for (i, a), (j, b) in itertools.combinations(enumerate(walk), 2)
    )


BRUTE_FORCE = {
    "wedge": lambda: [(pairs(w, SQUARE), 0) for w in walks(8) if all(0 <= y <= x for x, y in w)],
    "stripes": lambda: [
        (pairs(w, SQUARE), sum(y == 0 and x % 4 in (0, 1) for x, y in w))
        for w in walks(8)
        if all(y >= 0 for _, y in w)
    ],
    "diagonals": lambda: [
        (pairs(w, SQUARE), pairs(w, set(KING) - set(SQUARE), 3)) for w in walks(8)
    ],
    "king": lambda: [(pairs(w, KING), 0) for w in walks(5, KING)],
}


def model_of(name):
    return ("plugin", 5) if name == "king" else ("square", 8)


@pytest.mark.parametrize("name", slow_except(BRUTE_FORCE, "stripes", "diagonals"))
def test_an_example_equals_brute_force(exact, name):
    lattice, steps = model_of(name)
    counts = counts_by_bin(exact(lattice, steps, plugin=EXAMPLES / f"{name}.py"))
    assert {key[1:]: n for key, n in counts.items() if key[0] == steps} == Counter(
        BRUTE_FORCE[name]()
    )


def test_the_span_equals_brute_force(exact):
    """Along x, so no symmetry of the lattice may be assumed."""
    table = exact("square", 8, plugin=EXAMPLES / "span.py").observables(8, 2)
    spans, weights = zip(
        *((np.ptp(w, axis=0)[0], np.exp(pairs(w, SQUARE) / 2)) for w in walks(8)), strict=True
    )
    assert (table.observable[0], table.value[0]) == (
        "span",
        pytest.approx(np.average(spans, weights=weights)),
    )


def test_the_examples_are_short():
    lengths = [len(path.read_text().splitlines()) for path in EXAMPLES.glob("*.py")]
    assert len(lengths) == 7
    assert max(lengths) < 20


@pytest.mark.parametrize("sampler", slow_except(GROWTH_SAMPLERS, "flatigw", "stratified"))
@pytest.mark.parametrize("name", slow_except(["stripes", "diagonals"], "diagonals"))
@pytest.mark.cases_in_ci(4)
def test_every_growth_sampler_agrees_with_enumeration(sample, exact, name, sampler):
    keys = {"plugin": EXAMPLES / f"{name}.py"}
    truth, attempts = exact("square", 8, **keys), attempts_for(sampler, 4e5, 7e3)
    assert agrees_over_seeds(sample, truth, "square", 8, sampler, attempts=attempts, **keys)


@pytest.mark.parametrize("sampler", ["flatigw", "stratified"])
@pytest.mark.slow
def test_a_lattice_agrees_with_enumeration(sample, exact, sampler):
    keys = {"plugin": EXAMPLES / "king.py"}
    truth, attempts = exact("plugin", 7, **keys), attempts_for(sampler, 1e5, 5e3)
    assert agrees_over_seeds(sample, truth, "plugin", 7, sampler, attempts=attempts, **keys)


@pytest.mark.parametrize("sampler", slow_except([*GROWTH_SAMPLERS, "auto", "chain"], "stratified"))
def test_an_observable_is_right_or_flagged(sample, exact, sampler):
    keys, at = {"plugin": EXAMPLES / "span.py"}, (12, [0.3, 1, np.inf])
    truth, flags = exact("square", 12, **keys).observables(*at), []
    for scale in (0.01, 1):
        ours = sample(
            "square", 12, sampler, attempts=scale * attempts_for(sampler, 5e5, 2e4), **keys
        ).observables(*at)
        assert (np.abs(ours.value - truth.value) < 4.5 * ours.value_error)[ours.reliable].all()
        flags += ours.reliable.tolist()
    assert (flags[0], flags[-2]) == (False, True)


def test_a_plugin_that_restates_the_wall_gives_its_table(exact):
    Path("mine.py").write_text(
        "import numpy as np\ncount_range = (0, 1)\nLEVELS = np.array([0])\n"
        "def height(site):\n    return [site[1]][0] - LEVELS[0]\n"
        "def blocked(x, y, z):\n    return y < 0\n"
        "def count(walk):\n    return height(walk.site(walk.steps)) == 0\n"
    )
    mine = exact("square", 10, plugin=os.path.abspath("mine.py"))
    assert counts_by_bin(mine) == counts_by_bin(exact("square", 10, axis="wall"))


def test_a_changed_plugin_is_refused_and_never_meets_old_code(cli):
    Path("mine.py").write_text("def blocked(x, y, z):\n    return y < 0\n")
    cli("run", *JOB)
    cli("run", "--output=r.h5", "--attempts=3000")
    Path("mine.py").write_text("def blocked(x, y, z):\n    return y != 0\n")
    assert "another text" in cli("run", *JOB, "--attempts=4000", status=1)
    assert "another text" in cli("run", "--output=r.h5", "--attempts=4000", status=1)
    cli("run", *JOB, "--output=line.h5")
    assert np.exp(flatigw_mpi.load("line.h5").counts(8).ln_count) == pytest.approx(2)
    assert "differ in plugin" in cli("merge", "r.h5", "line.h5", "--output=m.h5", status=1)
    Path("moved.py").write_text(flatigw_mpi.load("r.h5").job.plugin.text)
    cli("run", *JOB, "--plugin=moved.py", "--attempts=4000")


def test_opening_a_result_runs_no_code(cli):
    Path("mine.py").write_text("open('ran', 'w').close()\n" + (EXAMPLES / "stripes.py").read_text())
    cli("run", *JOB)
    for name in ("ran", "mine.py"):
        os.unlink(name)
    script = """
import sys
sys.modules.update(numba=None, llvmlite=None)
from flatigw_mpi.cli import main
sys.exit(main(["status", "r.h5"]) or main(["export", "fields", "r.h5"]))
"""
    assert "s_variance" in shell([sys.executable, "-c", script]).stdout
    assert "cannot read" in cli("run", "--output=r.h5", "--attempts=4000", status=1)
    assert not Path("ran").exists()


def test_a_job_finds_its_plugin_beside_itself(cli):
    shutil.copytree(EXAMPLES, "folder")
    assert "results/king.h5" in cli("tasks", "folder/king.toml")
    assert cli("example", "plugins/king.py") == (EXAMPLES / "king.py").read_text()


COUNT = "count_range = 0, 1\ndef count(walk):\n    "


@pytest.mark.parametrize(
    ("text", "causes"),
    [
        ("def blocked(x, y, z)\n    return 1", ["line 1", "SyntaxError"]),
        ("\nimport nothing_like_it", ["line 2", "nothing_like_it"]),
        ("def block(x, y, z): pass", ["defines none"]),
        ("\ndef blocked(x, y): pass", ["line 2", "blocked(x, y, z)"]),
        ("def blocked(x, y, z): return y <= 0", ["line 1", "(0, 0, 0)"]),
        ("def count(walk): return 1", ["count_range"]),
        ("count_range = 0, 99\ndef count(walk): return 1", ["count_range", "14"]),
        ("moves = [(1, 0), (0, 1), (-1, 0)]", ["(0, 1)", "step back"]),
        ("moves = [(1, 0), (-1, 0)]", ["2 dimensions"]),
        ("moves = [(0.5, 0), (-0.5, 0)]", ["whole numbers"]),
        (COUNT + "x = 1\n    return open('f')", ["line 4", "Numba cannot compile"]),
        (COUNT + "return walk.sight(0)", ["line 3", "sight"]),
        (COUNT + "return 0.5", ["line 2", "whole number"]),
        (COUNT + "return 1000 * (walk.steps > 4)", ["line 2", "returned 1000", "0, 1"]),
        (COUNT + "return walk.site(3)[0] > 0", ["line 3", "does not have"]),
        (
            "import numpy\nT = numpy.zeros(2)\ndef blocked(x, y, z):\n    return T[10**6 * x] > 0",
            ["line 4", "IndexError"],
        ),
        ("def observe_x(walk):\n    return 1e308 * 10 * walk.steps", ["line 1", "not finite"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_faulty_plugin_gets_one_line_with_its_place(cli, text, causes):
    Path("mine.py").write_text(text)
    error = cli("run", *JOB, status=1).splitlines()[-1]
    assert all(part in error for part in ["mine.py", *causes]), error
    assert len(error) < 400
    assert not Path("r.h5").exists()


@pytest.mark.parametrize("body", ["return 7", "return {}.x"])
@pytest.mark.slow
def test_a_fault_is_reported_once_under_mpi(body):
    Path("mine.py").write_text(COUNT + body)
    assert flatigw("run", *JOB, ranks=3, status=1).stderr.count("mine.py") == 1
