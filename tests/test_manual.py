"""The manual says what the program does: its generated pages, examples, tutorials and recipes."""

import doctest
import glob
import inspect
import json
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
from support import ROOT, flags, shell

import flatigw_mpi
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.job.keys import KEYS
from flatigw_mpi.observables.structure import MEASURES

DOCS = ROOT / "docs"
FUNCTIONS = [
    one for name in flatigw_mpi.__all__ if inspect.isfunction(one := getattr(flatigw_mpi, name))
]
METHODS = [
    one
    for kind in (flatigw_mpi.Result, Table)
    for name, one in vars(kind).items()
    if inspect.isfunction(one) and not name.startswith("_")
]


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


def test_the_generated_pages_are_up_to_date():
    for path, text in runpy.run_path(DOCS / "generate.py")["pages"]().items():
        assert path.read_text("utf-8") == text, "run docs/generate.py"


def test_every_public_function_is_in_the_reference_with_its_parameters_and_an_example():
    page = (DOCS / "reference/api.md").read_text()
    assert [name for name in flatigw_mpi.__all__ if f"flatigw_mpi.{name}" not in page] == []
    for function in FUNCTIONS + METHODS:
        wanted = [*inspect.signature(function).parameters.keys() - {"self"}, "Returns", ">>>"]
        assert [word for word in wanted if word not in function.__doc__] == [], function
    assert [key for key in KEYS if f"`{key}`" not in flatigw_mpi.run.__doc__] == []


def test_the_links_of_the_pages_outside_the_site_and_the_jobs_that_pages_name_exist():
    for name in ("README.md", "CONTRIBUTING.md", "CHANGELOG.md"):
        for link in re.findall(r"\]\((?!http)([^)#]+)", (ROOT / name).read_text()):
            assert (ROOT / link).exists(), link
    named = {
        job
        for page in DOCS.rglob("*.md")
        for job in re.findall(r"jobs/[\w/]+\.toml", page.read_text())
    }
    assert len(named) > 15
    assert [job for job in named if not (ROOT / job).exists()] == []


@pytest.mark.slow
def test_the_examples_in_the_docstrings_run(sample, exact):
    names = {
        "flatigw_mpi": flatigw_mpi,
        "result": sample("square", 20, sizes=True, attempts=1e5),
        "wall": exact("square", 12, axis="wall"),
        "shaped": exact("square", 8, measure="+".join(MEASURES), conformations=8),
        "protein": exact("square", 9, sequence="HPHPPHHPHH"),
        "ring": exact("cubic", 8, topology="ring", knots=True),
        "sweep": [sample("square", 16, "auto", axis="wall", temperature=t) for t in (2, 4)],
        "widths": [exact("square", 8, slit=width) for width in (2, 3)],
        "realisations": [exact("square", 6, dilution=0.3, realisation=n) for n in range(3)],
    }
    runner = doctest.DocTestRunner()
    for one in (*FUNCTIONS, *METHODS, Table):
        runner.run(
            doctest.DocTestParser().get_doctest(one.__doc__, dict(names), one.__name__, "", 0)
        )
    assert (runner.failures, runner.tries > 35) == (0, True)


def follow(page, cli):
    """Save each file that the page gives, and run its commands and its other code."""
    text = (DOCS / page).read_text()
    saved = r"Save this as `(\S+)`[^`]*```\w+\n(.*?)```"
    for name, contents in re.findall(saved, text, re.S):
        Path(name).write_text(contents)
    for line in "".join(blocks(text, "sh")).splitlines():
        program, *words = shlex.split(line)
        assert program == "flatigw"
        cli(*(one for word in words for one in sorted(glob.glob(word)) or [word]))
    exec("\n".join(blocks(re.sub(saved, "", text, flags=re.S), "python")), {})
    return text


@pytest.mark.slow
def test_the_first_tutorial(cli):
    follow("tutorials/first-run.md", cli)
    assert flatigw_mpi.load("first.h5").dos(20).reliable.mean() > 0.7


@pytest.mark.slow
def test_the_tutorial_on_adsorption_gives_the_point_that_it_quotes(cli):
    page = follow("tutorials/adsorption.md", cli)
    table = flatigw_mpi.load("adsorption.h5").transition()
    quoted, error = map(float, re.search(r"\*\*x_c = (\S+) ± (\S+)\*\*", page).groups())
    best = table[np.where(table.reliable, table.total_error, np.inf).argmin()]
    assert best.reliable
    assert abs(best.x_c - quoted) < 2 * error < 5 * best.total_error


@pytest.mark.slow
def test_the_tutorial_on_a_phase_diagram(cli):
    follow("tutorials/phase-diagram.md", cli)
    assert flatigw_mpi.phase_boundary(glob.glob("line/*.h5")).reliable.tolist() == [True] * 3
    assert "overlap too little" not in Path("report/index.html").read_text()


@pytest.mark.slow
def test_the_tutorial_on_a_plugin(cli):
    follow("tutorials/plugin.md", cli)
    assert flatigw_mpi.load("two.h5").dos(2).count.sum() == 7
    heights = flatigw_mpi.load("stripes.h5").observables(None, np.inf, [0, 1.5])
    assert heights.reliable.all()
    assert heights.value[1] < heights.value[0] / 2


@pytest.mark.slow
def test_the_tutorial_on_knots(cli):
    follow("tutorials/knots.md", cli)
    table = flatigw_mpi.load("knots.h5").knots()
    assert table.reliable[[1, -1]].tolist() == [True, False]
    assert 0.01 < table.probability[1] < 0.03


@pytest.mark.slow
def test_the_tutorial_on_a_protein(cli):
    follow("tutorials/protein.md", cli)
    folding = flatigw_mpi.load("best.h5").folding()
    assert folding.reliable[0]
    assert abs(folding.degeneracy[0] - 1) < 0.5
    assert Path("profile.png").exists()


@pytest.mark.parametrize("page", ["how-to/python.md", "reference/format.md"])
@pytest.mark.slow
def test_the_code_on_other_pages_runs(cli, capsys, page):
    flatigw_mpi.run(ROOT / "jobs/quickstart.toml", attempts=1e5)
    follow(page, cli)
    assert capsys.readouterr().out


@pytest.mark.slow
def test_the_notebook_runs_shows_progress_and_fits_the_critical_point():
    notebook = nbformat.read(DOCS / "tutorials/notebook.ipynb", 4)
    nbclient.execute(notebook)
    shown = json.dumps([cell.get("outputs") for cell in notebook.cells])
    assert all(part in shown for part in ("attempts/s", "<table>", "crossing", "image/png"))
    assert Path("adsorption.pdf").exists()


@pytest.mark.slow
def test_a_new_energy_and_a_new_observable_are_one_file_and_one_line_each():
    shutil.copytree(ROOT / "flatigw_mpi", "flatigw_mpi")  # `python -m` prefers this copy
    energy, observable = blocks((DOCS / "explanation/architecture.md").read_text(), "python")
    for text, path, name, listing in (
        (energy, "models/energies/straight.py", "energies.straight", "models/features.py"),
        (observable, "observables/reach.py", "reach", "observables/catalogue.py"),
    ):
        Path("flatigw_mpi", path).write_text(text)
        names = Path("flatigw_mpi", listing)
        names.write_text(names.read_text().replace("_NAMES = (", f'_NAMES = ("{name}",'))
    program = [sys.executable, "-m", "flatigw_mpi"]
    shell(
        [
            *program,
            "exact",
            *flags(lattice="square", steps=2, output="r.h5"),
            "--reach",
            "--straight",
        ]
    )
    row = shell([*program, "export", "observables", "r.h5", "--temperatures=inf"]).stdout.split()[1]
    assert row.split(",")[2:4] == ["reach", "1.0"]  # 2 walks at |x| = 2 and 8 at 1, of 12
    rows = shell([*program, "export", "dos", "r.h5", "--steps=2"]).stdout.split()[1:]
    assert [row.split(",")[4] for row in rows] == ["8", "4"]
