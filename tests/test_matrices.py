"""Contact matrices and sequence files as people have them, and a plug-in's own energy."""

import os
import re
from pathlib import Path

import numpy as np
import polymers
import pytest
from hypothesis import given
from hypothesis import strategies as st
from parts import JOBS, plan_or_refusal
from support import covers, flags, is_within_errors, z_of, z_scores

import flatigw_mpi
from flatigw_mpi.engine.workspace import variant_for
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.reader import read_mapping
from flatigw_mpi.job.sweep import expand
from flatigw_mpi.models.energies import matrix_file

ENERGIES = {"AA": -1.5, "AB": 0.25, "BA": 0.25, "BB": -0.5, "AC": 1, "CA": 1, "BC": -2, "CB": -2}
FULL = "  A B C\nA -1.5 0.25 1\nB 0.25 -0.5 -2\nC 1 -2 0\n"
AAINDEX = "H TEST01\nD A test, 1.0\nM rows = ABC, cols = ABC\n -1.5\n 0.25 -0.5\n 1 -2 0\n//\n"
SAME = {
    "csv": ",A,B,C\r\nA,-1.5,0.25,1\r\nB,0.25,-0.5,-2\r\nC,1,-2,0\r\n",
    "quoted, with a corner": '"res","A","B","C"\n"A",-1.5,0.25,1\n"B",0.25,-0.5,-2\n"C",1,-2,0',
    "decimal commas": "\ufeff;A;B;C\nA;-1,5;0,25;1\nB;0,25;-0,5;-2\nC;1;-2;0\n;;;\n",
    "lower": "# made by hand\n a b c\na −1.50\nb .25 -0.5\nc 1e0 -2 -0.0  # last\n",
    "upper": "A B C\nA -1.5 0.25 1\nB -0.5 -2\nC 0\n",
    "upper with empty cells": "\tA\tB\tC\nA\t-1.5\t0.25\t1\nB\t\t-0.5\t-2\nC\t\t\t0\n",
    "lower with empty cells": ",A,B,C\nA,-1.5,,\nB,0.25,-0.5,\nC,1,-2,0\n",
    "rows in another order": "A B C\nC 1 -2 0\nA -1.5 0.25 1\nB 0.25 -0.5 -2\n",
    "labels on the rows only": "A -1.5\nB 0.25 -0.5\nC 1 -2 0\n",
    "a title": "Contact energies, in kT\n\n" + FULL,
    "LatPack": "ABC\n-1.5 +0.25 +1.0\n+0.25 -0.5 -2.0\n+1.0 -2.0 +0.0\n",
    "AAindex3": AAINDEX,
    "a title with a number": "Table 3 of 1996\n" + FULL,
    "filled with zeros": "A B C\nA -1.5 0 0\nB 0.25 -0.5 0\nC 1 -2 0\n",
    "pairs": "a b energy\nA A -1.5\nA B 0.25\nC A 1\nB B -0.5\nB C -2\nC C 0\n",
    "floats": FULL.replace("-1.5", "-1.500000000000000107e+00").replace(
        "B 0.25", "B 0.25000000000000004"
    ),
}


def written(text, name="m.txt"):
    Path(name).write_bytes(text.encode())
    return os.path.abspath(name)


@pytest.mark.parametrize("name", SAME)
def test_every_layout_gives_the_same_matrix(name):
    assert matrix_file.read(written(SAME[name])) == matrix_file.read(written(FULL))


@given(st.lists(st.decimals(-9, 9, places=2), min_size=6, max_size=6), st.sampled_from(" ,;\t"))
def test_entries_are_read_without_rounding(entries, mark):
    a, b, c, d, e, f = entries
    rows = (["", *"XYZ"], ["X", a], ["Y", b, c], ["Z", d, e, f])
    matrix = matrix_file.read(written("\n".join(mark.join(map(str, row)) for row in rows)))
    assert matrix.among("XYZ") == [[a, b, d], [b, c, e], [d, e, f]]


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (FULL.replace("B 0.25", "B 0.3"), {}, "not symmetric: A-B is 0.25, but B-A is 0.3"),
        (",A,B,C\nA,1,2,\nB,2,1,1\nC,,1,1", {}, "pair A-C is missing"),
        (FULL.replace("-0.5", "x"), {}, "'x' for B-B is not a number"),
        (FULL, {"sequence": "ABD"}, "letter D, but .* has only ABC"),
        (AAINDEX.replace("-0.5", "NA"), {}, "no energy for the pair B-B"),
        (AAINDEX + AAINDEX.replace("01", "02"), {}, "2 entries; name one"),
        ("HHP\n1 0 0\n0 1 0\n0 0 1", {}, "letter H is there twice"),
        ("1 0\n0 1", {}, "names no letters"),
        ("", {}, "no table"),
        (FULL.replace("-0.5", "#DIV/0!"), {}, "'#DIV/0!' for B-B is not a number"),
        ("A B\nA -1 0\nB -2 -1", {}, "triangle"),
        ("A A 1\nA B 2\nA B 3\nB B 1", {}, "A-B has two energies"),
        (AAINDEX.replace("TEST01", "MIYS960103"), {}, "holds no energies, but 'A test, 1.0'"),
        (FULL.replace("-1.5", "-1.500001"), {}, "coarser energy_unit, such as 0.01,"),
        (FULL, {"sequence": None}, "needs a sequence"),
        (FULL, {"matrix": None}, "'A' at position 1 is neither H nor P"),
    ],
)
def test_a_mistake_is_named(text, keys, cause):
    usual = {"matrix": written(text), "sequence": "ABC", "steps": 2}
    assert re.search(cause, plan_or_refusal(**usual | keys))


def test_one_entry_of_many_is_chosen_by_name():
    path = written(AAINDEX.replace("-1.5", "7") + AAINDEX.replace("01", "02"))
    assert matrix_file.read(f"{path}:TEST02") == matrix_file.read(written(FULL, "full.txt"))


def test_energies_and_temperatures_are_in_the_matrix_units(sample, exact):
    keys = {"sequence": "ABCABBACCA", "matrix": written(FULL)}
    truth, result = (
        polymers.table("square", 9, energies=ENERGIES, **keys),
        exact("square", 9, **keys),
    )
    dos, (gains, counts) = result.dos(9), np.transpose([(m, g) for (m,), g in truth.items()])
    assert dict(zip(dos.energy, dos.count, strict=True)) == dict(zip(-gains, counts, strict=True))
    assert (dos.contacts == -4 * dos.energy).all()
    assert dos.contacts.min() < 0
    assert result.thermo(9, 0.7).energy == pytest.approx(
        -np.average(gains, weights=counts * np.exp(gains / 0.7))
    )
    sampled = sample("square", 9, "stratified", **keys)
    assert sampled.job.plan.layout.apart.stride.max() > 1
    assert is_within_errors(z_scores(sampled, result))


def test_rounding_is_reported_and_the_result_keeps_its_matrix(cli):
    keys = {
        "lattice": "square",
        "sequence": "ABCABBACCA",
        "matrix": written(FULL),
        "output": "r.h5",
    }
    printed = cli("run", *flags(sampler="stratified", energy_unit=0.4, attempts=900, **keys))
    assert "rounded to energy_unit = 0.4; the largest change is 0.2" in printed
    written(FULL.replace("-0.5", "-1"))
    assert "another text of the matrix" in cli(
        "run", *flags(sampler="stratified", energy_unit=0.4, **keys), status=1
    )
    os.unlink("m.txt")
    cli("run", "--output=r.h5", "--attempts=1200")
    assert flatigw_mpi.load("r.h5").job.matrix.among("AB")[1][1] == -0.5


def test_the_hp_matrix_is_the_hp_model_with_its_kernel(exact):
    keys, matrix = {"sequence": "HPHHPPHHHH"}, written("HP\n-1 0\n0 0")
    ours, theirs = exact("square", 9, matrix=matrix, **keys), exact("square", 9, **keys)
    np.testing.assert_equal(vars(ours.dos()), vars(theirs.dos()))
    assert variant_for(ours.job.plan) == variant_for(theirs.job.plan)


def test_the_records_of_a_fasta_file_are_a_sweep():
    written("; two\r\n>one|x first\r\nhpph\r\nHP*\r\n\r\n>../two\r\nHHH\r\n", "s.fa")
    tasks = expand(read_mapping({"lattice": "square", "sequence_file": "s.fa", "output": "r.h5"}))
    found = [(task["sequence"], task["steps"], task["output"]) for task in tasks]
    assert found == [("HPPHHP", 5, "r_sequence-one-x.h5"), ("HHH", 2, "r_sequence-..-two.h5")]
    written("HPPH HP HH\n", "s.txt")
    (ring,) = expand(
        read_mapping({"lattice": "square", "sequence_file": "s.txt", "topology": "ring"})
    )
    assert (ring["sequence"], ring["steps"]) == ("HPPHHPHH", 8)
    written(">a\nHP\n>b\nH?P", "s.fa")
    with pytest.raises(FlatigwError, match=r"record 2: '\?' at position 2"):
        read_mapping({"sequence_file": "s.fa"})


def test_an_energy_needs_its_range():
    bare = written("def energy(walk):\n    return 1\n", "b.py")
    assert "energy needs energy_range" in plan_or_refusal(steps=4, plugin=bare)


@pytest.mark.slow
def test_an_energy_outside_its_range_names_its_line(cli):
    text = (JOBS / "plugins/repulsion.py").read_text().replace("-6, 4", "-1, 4")
    error = cli("exact", *flags(lattice="square", steps=9, plugin=written(text, "p.py")), status=1)
    assert re.search(
        "line 5, in energy: returned -[2-6], which is outside energy_range = -1, 4", error
    )


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["stratified", "auto"])
def test_a_finely_divided_energy_is_judged_in_bands_and_still_covers(sample, exact, sampler):
    energies = -np.random.default_rng(1).uniform(0.5, 4, (8, 8))
    rows = (" ".join(f"{e:.2f}" for e in row[: n + 1]) for n, row in enumerate(energies))
    keys = {"sequence": "ACBDEHGFACDBEHFG", "matrix": written("ABCDEFGH\n" + "\n".join(rows))}
    at = 15, [0.1, 1.5, 3, 8]
    runs = [
        sample("square", 15, sampler, seed=s, attempts=3000, lengths="last", **keys)
        for s in range(25)
    ]
    tables, truth = [run.thermo(*at) for run in runs], exact("square", 15, **keys).thermo(*at)
    passed = np.mean([table.reliable for table in tables], axis=0)
    if sampler == "stratified":
        assert runs[0].dos(15).reliable.mean() < 0.5
        assert passed[[0, 3]].tolist() == [0, 1]
    else:  # the chain reaches the ground state
        assert passed[0] > 0.5
        assert passed[2:].tolist() == [1, 1]
    assert covers([z_of(table, truth, "free_energy") for table in tables])
