"""Native structures, folding and screens, against the plain recursion of polymers.py."""

import itertools
import math
import signal
import subprocess
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from polymers import polymers, states
from scipy.optimize import brentq, minimize_scalar
from support import (
    agrees_over_seeds,
    command,
    covers,
    flags,
    flatigw,
    is_within_errors,
    slow_except,
    table_of,
    wait_for,
    z_of,
)

import flatigw_mpi
from flatigw_mpi import FlatigwError
from flatigw_mpi.analysis.table import columns_of

LETTERS = "HPHHPHHHPHHH"
STEPS = {"square": 9, "cubic": 7, "triangular": 6}
GO_48 = "FDDBUBDRRRFFLLBRUUFDRBBLURFFUBBLLLFFRRBLDFDBBUL"


def most_compact(lattice, steps, **shape):
    """Its contacts. Its coordinates go into native.txt."""
    polymer = max(polymers(lattice, steps, **shape), key=lambda one: len(one.contacts()))
    np.savetxt("native.txt", polymer.points)
    return set(polymer.contacts())


def brute(lattice, steps, native, is_go, **keys):
    rows = []
    for polymer, (gain, *counts) in states(lattice, steps, **keys):
        shared = len(native & set(polymer.contacts()))
        rows.append((shared, *(counts or [0])) if is_go else (gain, *counts, shared))
    return Counter(tuple(round(x, 6) for x in row) for row in rows)


@pytest.mark.parametrize("lattice", slow_except(STEPS, "square"))
@pytest.mark.parametrize("is_go", slow_except([False, True], False))
@pytest.mark.cases_in_ci(2)
def test_native_contacts_equal_brute_force(exact, sample, lattice, is_go):
    steps = STEPS[lattice]
    native, own = most_compact(lattice, steps), {} if is_go else {"sequence": LETTERS[: steps + 1]}
    keys = own | ({"go": True} if is_go else {"axis": "native"})
    truth = flatigw_mpi.exact(lattice=lattice, native_file="native.txt", output="r.h5", **keys)
    assert table_of(truth) == brute(lattice, steps, native, is_go, **own)
    keys |= {"native": truth.job.native, "target_error": 0.05}
    assert agrees_over_seeds(sample, truth, lattice, steps, "auto", steps=steps, **keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"axis": "wall"},
        {"axis": "extension"},
        {"slit": 3},
        {"topology": "ring"},
        {"topology": "star", "arms": 3},
    ],
    ids=str,
)
@pytest.mark.cases_in_ci(2)
def test_the_go_model_combines_with_other_parts(sample, keys):
    shape = {name: keys[name] for name in ("topology", "arms") if name in keys}
    steps = 12 if keys.get("topology") == "ring" else 9
    native = most_compact("square", steps, **shape)
    truth = flatigw_mpi.exact(
        lattice="square", native_file="native.txt", go=True, output="r.h5", **keys
    )
    assert table_of(truth) == brute("square", steps, native, True, **keys)
    keys = keys | {"native": truth.job.native, "go": True, "target_error": 0.05}
    assert agrees_over_seeds(sample, truth, "square", steps, "auto", steps=steps, **keys)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"native": "RULD"}, "crosses itself at monomer 5"),
        ({"native": "FRLF", "lattice": "cubic"}, "relative"),
        ({"native": "RUFL"}, "monomer 4 leaves the square lattice"),
        ({"native": "RUL", "sequence": "HPPHH"}, "monomer 5"),
        ({"native": "native.xyz"}, "native_file"),
        ({"steps": 5, "go": True}, "need a structure"),
    ],
)
def test_a_bad_structure_is_refused_with_its_monomer(keys, cause):
    with pytest.raises(FlatigwError, match=cause):
        flatigw_mpi.exact(**{"lattice": "square"} | keys)


def by_definition(lattice, sequence):
    """The row of `folding`, with degeneracy counted as sets of distances between monomers."""
    found = list(states(lattice, len(sequence) - 1, sequence=sequence))
    gains = np.array([gain for _, (gain,) in found])
    pairs = list(itertools.combinations(range(len(sequence)), 2))
    shapes = {
        tuple(round(one.distance(*pair), 5) for pair in pairs)
        for one, (gain,) in found
        if gain == gains.max()
    }

    def shares(temperature):
        return (weights := np.exp(gains / temperature)) / weights.sum()

    def heat(temperature):
        return np.cov(gains, aweights=shares(temperature), ddof=0) / temperature**2

    peak = minimize_scalar(lambda t: -heat(t), bounds=(0.1, 2), options={"xatol": 1e-9}).x
    return {
        "lowest_energy": -gains.max(),
        "degeneracy": len(shapes),
        "gap": np.diff(np.unique(gains))[-1],
        "folding_temperature": brentq(lambda t: shares(t) @ (gains == gains.max()) - 0.5, 0.05, 9),
        "peak_temperature": peak,
        "specific_heat": heat(peak),
        "vant_hoff_ratio": 2 * peak * math.sqrt(heat(peak)) / (gains.max() - gains.mean()),
    }


@pytest.mark.parametrize("lattice", slow_except(STEPS, "square"))
def test_folding_follows_its_definitions_in_a_result_and_in_a_screen(exact, lattice):
    sequence = LETTERS[: STEPS[lattice] + 1]
    counted = exact(lattice, STEPS[lattice], sequence=sequence).folding()
    screened = flatigw_mpi.screen(lattice=lattice, sequence=sequence)
    for table in (counted, screened):
        assert (table.proven[0], table.reliable[0]) == (True, True)
        for name, value in by_definition(lattice, sequence).items():
            assert table[name][0] == pytest.approx(value, rel=1e-5), name
        again = exact(lattice, STEPS[lattice], sequence=sequence, native=table.structure[0])
        touching = (sequence[i] + sequence[j] for i, j in again.job.model.native)
        assert sum(pair == "HH" for pair in touching) == -table.lowest_energy[0]


def test_what_a_sequence_lacks_is_not_a_number(exact):
    for table in (
        exact("square", 5, sequence="PPPPPP").folding(),
        flatigw_mpi.screen(lattice="square", sequence="PPPPPP"),
    ):
        assert np.isnan([table.gap, table.peak_temperature, table.folding_temperature]).all()
        assert (table.lowest_energy[0], table.degeneracy[0]) == (0, 36)  # OEIS A037245


@pytest.mark.slow
def test_sampled_folding_has_true_errors_however_short_the_run(sample, exact):
    sequence = "HPHPPHHPHPPHPHHP"
    truth = exact("square", 15, sequence=sequence).folding()
    budgets = itertools.islice(itertools.cycle((600, 1500, 3000, 6000)), 48)
    tables = [
        sample("square", 15, "auto", sequence=sequence, attempts=attempts, seed=seed).folding()
        for seed, attempts in enumerate(budgets)
    ]
    trusted = [table for table in tables if table.reliable[0]]
    assert len(trusted) < len(tables)
    assert {table.lowest_energy[0] for table in trusted} == {truth.lowest_energy[0]}
    assert not any(table.proven[0] for table in tables)
    for name in ("degeneracy", "folding_temperature", "specific_heat", "vant_hoff_ratio"):
        assert covers([z_of(table, truth, name) for table in tables]), name


def test_a_screen_of_all_sequences_finds_the_published_number_that_fold(cli):
    """Irbäck and Troein, J. Biol. Phys. 28, 1 (2002), for 12 monomers."""
    cli("screen", *flags(lattice="square", steps=11, sequences="all", output="all.h5"))
    table = flatigw_mpi.designability("all.h5")
    assert (table.sequences.sum(), len(table)) == (87, 25)
    assert len(cli("export", "folding", "all.h5").splitlines()) == 1 + 2**12


@pytest.mark.slow
def test_a_stopped_screen_resumes_on_other_ranks():
    keys = {"lattice": "square", "steps": 14, "sequences": "all"}
    words = ["screen", *flags(**keys, output="s.h5")]
    with Path("log").open("w") as log, subprocess.Popen(command(*words), stderr=log) as process:
        wait_for(lambda: "screening" in Path("log").read_text())
        process.send_signal(signal.SIGTERM)
    assert process.returncode != 0
    flatigw(*words, ranks=2)
    whole = columns_of(flatigw_mpi.screen(**keys, output="whole.h5"))
    for name, column in columns_of(flatigw_mpi.folding("s.h5")).items():
        if column.dtype.kind == "f":
            np.testing.assert_allclose(column, whole[name], rtol=1e-9, err_msg=name)
        else:
            np.testing.assert_array_equal(column, whole[name], name)
    with pytest.raises(FlatigwError, match="choose another output"):
        flatigw_mpi.screen(**keys | {"lattice": "cubic"}, output="s.h5")


@pytest.mark.slow
def test_a_screen_samples_what_it_cannot_enumerate(exact):
    Path("two.fasta").write_text(">one\nHPHHPHHHPH\n>two\nHHPPHPHHPH\n")
    table = flatigw_mpi.screen(lattice="square", sequence_file="two.fasta", slit=3, seed=1)
    truth = flatigw_mpi.folding([exact("square", 9, sequence=s, slit=3) for s in table.sequence])
    assert table.name.tolist() == ["one", "two"]
    assert table.reliable.all()
    assert not table.proven.any()
    assert is_within_errors(z_of(table, truth, "folding_temperature"))


@pytest.mark.parametrize("kind", ["pdb", "xyz"])
def test_an_exported_structure_is_a_native_file(exact, cli, kind):
    result = exact("square", 9, sequence=LETTERS[:10])
    Path("native").write_text(text := cli("export", kind, result.path))
    again = flatigw_mpi.exact(lattice="square", native_file="native", go=True, output="r.h5")
    touching = (LETTERS[i] + LETTERS[j] for i, j in again.job.model.native)
    assert sum(pair == "HH" for pair in touching) == -result.folding().lowest_energy[0]
    assert kind == "xyz" or text.count("CONECT") >= 9


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_go_48_mer_has_one_native_structure(sample):
    result = sample("cubic", 47, "auto", native=GO_48, go=True, target_error=0.1)
    last = result.dos(47)[-1]
    assert (last.contacts, last.reliable) == (57, True)
    assert is_within_errors((last.ln_g - math.log(48)) / last.ln_g_error)


@pytest.mark.slow
def test_the_landscape_leaves_blank_what_never_occurs(exact):
    keys = {"sequence": "HHHPHPHPPHPHPH", "native": "RURDDLDLULUUR", "axis": "native"}
    result = exact("square", 13, **keys)
    (mesh,) = flatigw_mpi.plot("landscape", result).axes[0].collections
    assert 6 not in result.dos(13).s
    assert np.flatnonzero(mesh.get_array().mask.all(axis=0)).tolist() == [6]
