"""The transfer matrix, against backtracking, which shares no code with it, and published counts."""

import csv
import io
import signal
import subprocess
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, command, counts_by_bin, flags, flatigw, wait_for

import flatigw_mpi
from flatigw_mpi.methods.transfer import sweeper

SHAPES = [("square", 14, "linear"), ("honeycomb", 19, "linear")]
SHAPES += [("square", 18, "ring"), ("honeycomb", 24, "ring")]


@pytest.mark.parametrize(("lattice", "steps", "topology"), SHAPES)
def test_whole_tables_equal_those_of_backtracking(exact, lattice, steps, topology):
    keys = {"topology": topology, "lengths": "all"}
    swept, visited = exact(lattice, steps, **keys), exact(lattice, steps, sizes=True, **keys)
    assert "transfer" in swept.job.plan.growth.name
    assert "transfer" not in visited.job.plan.growth.name
    assert counts_by_bin(swept) == counts_by_bin(visited)


def test_counts_that_need_several_words_carry_between_them(exact, monkeypatch):
    whole = counts_by_bin(exact("square", 20))
    monkeypatch.setattr(sweeper, "LIMB_BITS", 8)
    assert counts_by_bin(flatigw_mpi.exact(lattice="square", steps=20, output="s.h5")) == whole
    assert max(whole.values()) > 2**24


@pytest.mark.slow
def test_counts_past_64_bits_are_exact_in_the_file_and_in_csv(exact, cli):
    result = exact("square", 52, topology="ring")
    published = 23_998_779_244_694_762_144  # 2N × Jensen's series
    rows = csv.DictReader(io.StringIO(cli("export", "dos", result.path, "--steps=52")))
    assert sum(int(row["count"]) for row in rows) == published
    assert sum(flatigw_mpi.load(result.path).dos(52).count.tolist()) == published


def test_the_stored_table_of_40_steps_has_the_published_sum():
    table = np.loadtxt(ROOT / "tests/data/square_40.csv", np.int64, delimiter=",", skiprows=2)
    assert table[:, 1].sum() == 300_798_249_248_474_268  # OEIS A001411


def test_exact_zeros_are_good_to_the_last_digits(exact):
    """Newton's step, in whole-number arithmetic, is the distance to the true zero."""
    result = exact("square", 24)
    zero, counts = result.zeros(24)[0], result.dos(24).count.tolist()
    x, y = Fraction(zero.re[0]), Fraction(zero.im[0])
    value, slope = (0, 0), (0, 0)
    for count in reversed(counts):
        slope = slope[0] * x - slope[1] * y + value[0], slope[0] * y + slope[1] * x + value[1]
        value = value[0] * x - value[1] * y + count, value[0] * y + value[1] * x
    assert abs(complex(*value) / complex(*slope)) < 1e-15
    assert (zero.re_error, zero.reliable) == (0, True)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_count_resumes_on_other_ranks(exact, number):
    words, progress = ["exact", *flags(lattice="square", steps=28, output="r.h5")], ".r.h5.progress"
    with subprocess.Popen(command(*words), stderr=subprocess.DEVNULL) as process:
        wait_for(Path(progress).exists)
        process.send_signal(number)
    assert process.returncode != 0
    assert not Path("r.h5").exists()
    flatigw(*words, ranks=2)
    assert counts_by_bin(flatigw_mpi.load("r.h5")) == counts_by_bin(exact("square", 28))
    assert not Path(progress).exists()


@pytest.mark.parametrize(
    ("lattice", "steps", "cause"), [("cubic", 40, "flatigw run"), ("square", 56, "memory")]
)
def test_a_count_that_cannot_end_is_refused_at_once(cli, lattice, steps, cause):
    assert cause in cli("exact", *flags(lattice=lattice, steps=steps, output="r.h5"), status=1)
    assert not Path("r.h5").exists()
