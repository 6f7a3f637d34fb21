"""Job files as people type them."""

import itertools
import os
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import LATTICE_NAMES, ROOT

from flatigw_mpi import FlatigwError
from flatigw_mpi.job import sweep
from flatigw_mpi.job.keys import KEYS
from flatigw_mpi.job.reader import read_file, read_mapping
from flatigw_mpi.job.spec import new_job
from flatigw_mpi.store.jobs import from_json, to_json


def read(text, encoding="utf-8"):
    Path("job.toml").write_bytes(text.encode(encoding))
    return read_file("job.toml")


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("Beta-Max = 0.8", {"beta_max": 0.8}),
        ('LATTICE = " Square "', {"lattice": "square"}),
        ("lattice = fcc  # no quotes", {"lattice": "fcc"}),
        ("lattice = “cubic”", {"lattice": "cubic"}),
        ("steps = 20.0", {"steps": 20}),
        ("attempts = 1e8", {"attempts": 10**8}),
        ("attempts = 100_000_000", {"attempts": 10**8}),
        ('attempts = "1e8"', {"attempts": 10**8}),
        ("seed = 9007199254740993", {"seed": 2**53 + 1}),
        ("walltime = 1-12:00:00", {"walltime": 36 * 3600}),
        ("walltime = 01:30:00", {"walltime": 5400}),
        ("walltime = 90m", {"walltime": 5400}),
        ("sizes = True", {"sizes": True}),
        ("gain = AUTO", {"gain": "auto"}),
        ("realization = 1-3", {"realisation": [1, 2, 3]}),
        ("beta_max = [\n  0.5, # soft\n  1,\n]", {"beta_max": [0.5, 1]}),
        ("axis = Wall + Height", {"axis": "wall+height"}),
        ("temperature = inf", {"temperature": float("inf")}),
        ("sequence = H3P2 (HP)_2", {"sequence": "HHHPPHPHP"}),
        ("sequence = (H₂(PH)^{2})2", {"sequence": "HHPHPHHHPHPH"}),
        ('sequence = """\nHPPH # one\n  HP\n"""\nseed = 1', {"sequence": "HPPHHP", "seed": 1}),
        ('sequence = "HPPH\n  HP"\n\nseed = 1', {"sequence": "HPPHHP", "seed": 1}),
        ("sequence = H-P2-(HP)2-H", {"sequence": "HPPHPHPH"}),
        ("sequence = Ala-Gly-Ser-Lys", {"sequence": "AGSK"}),
        ("sequence = ALA GLY SER LYS", {"sequence": "AGSK"}),
        ("sequence = AlaGlySerLys", {"sequence": "AGSK"}),
        ('sequence = ["HP2", "H3"]', {"sequence": ["HPP", "HHH"]}),
        ("lengths = 10-30:10,35", {"lengths": (10, 20, 30, 35)}),
        ('output = "~/a b#1.h5"', {"output": os.path.expanduser("~/a b#1.h5")}),
    ],
)
def test_everyday_forms(line, expected):
    assert read(line) == expected


@pytest.mark.parametrize(
    ("line", "causes"),
    [
        ("lattice = hexagonal", ["triangular", "honeycomb"]),
        ("lattice = sqaure", ["'square'"]),
        ("stpes = 3", ["'steps'"]),
        ("steps = 20.5", ["whole"]),
        ("steps = 1e6", ["131,072"]),
        ("steps = true", ["steps"]),
        ("walkers = 1e9", ["65,536"]),
        ("beta_max = nan", ["beta_max"]),
        ("beta_max = 0,8", ["0,8"]),
        ("walltime = 12:30", ["12:30"]),
        ("seed = 2", ["twice"]),
        ("steps 20", ["key = value"]),
        ("steps =", ["missing"]),
        ('output = "a.h5', ["quote"]),
        ("sequence = HP?H", ["'?'", "position 3"]),
        ("sequence = HPPHPPHHPH 10", ["position number", "H10"]),
        ("sequence = HPHPHHPPHH\t110", ["position number"]),
        ("sequence = MKV--LA", ["alignment"]),
        ("sequence = MKV-LA", ["alignment"]),
        ("sequence = Ala-Gly-Xyz", ["'Xyz'", "three-letter"]),
        ("sequence = ALAGLYSERLYS", ["three-letter"]),
        ("compact = true", ["compact"]),
        ("sequence = H(PH", ["never closed"]),
        ("sequence = HP)2", ["position 3"]),
        ("sequence = (H99999)99999", ["more than"]),
        ("axis = wall+wall", ["two different"]),
        ("steps = []", ["empty"]),
        ("realisation = 1-999999999999", ["10,000"]),
    ],
)
def test_a_mistake_gets_its_cause_and_line(line, causes):
    with pytest.raises(FlatigwError) as caught:
        read(f"# a comment\nseed = 1\n{line}\n")
    for part in ["line 3", *causes]:
        assert part in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"steps": 4097}, "4,096.*temperature"),
        ({"walk": "trail", "sequence": "H21"}, "trail.*sequence"),
        ({"sequence": "H20"}, "steps = 20 does not fit.*20 monomers"),
        ({"sampler": "chain", "steps": 5}, "chain.*steps outside 8"),
        ({"temperature": 2, "beta_max": 0}, "flatigw.*temperature"),
        ({"temperature": 0.04}, "0.04 is out of range"),
        ({"sequence": "HPXH18"}, "'X' at position 3 is neither H nor P"),
        ({"lattice": "plugin"}, "moves"),
        ({"contacts": False}, "axis"),
        ({"realisation": 3}, "dilution"),
        ({"temperature_min": 1}, "temperature_max"),
        ({"zeros": 30}, "longer than steps"),
    ],
)
def test_an_unsupported_combination_is_refused_by_name(keys, cause):
    with pytest.raises(FlatigwError, match=cause):
        new_job(read_mapping({"lattice": "square", "steps": 20} | keys))


def test_a_huge_file_is_refused():
    with pytest.raises(FlatigwError, match="1 MiB"):
        read("#" * (2**20 + 1))


@given(
    settings=st.fixed_dictionaries(
        {
            "lattice": st.sampled_from(LATTICE_NAMES),
            "steps": st.integers(1, 4096),
            "beta_max": st.floats(0, 20),
            "attempts": st.integers(1, 10**18),
        }
    ),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    dash=st.sampled_from("_-"),
    gap=st.text(" \t", max_size=2),
    quote=st.sampled_from(["", '"', "'"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", " # note\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_the_way_of_typing_changes_nothing(settings, case, dash, gap, quote, line_end, encoding):
    lines = [
        case(gap.join(["", key.replace("_", dash), "=", quote, str(value), quote]))
        for key, value in settings.items()
    ]
    assert read(line_end.join(lines), encoding) == settings


@given(
    st.sampled_from(list(KEYS)), st.text("0123456789-_:.,eE[]\"' {}#mhinfaut\\~/\n=", max_size=12)
)
@pytest.mark.parametrize("base", ["", "lattice = square\nsteps = 9\n"])
def test_any_value_gives_a_job_or_one_clear_line(base, key, value):
    try:
        jobs = [new_job(task) for task in sweep.expand(read(f"{base}{key} = {value}"))[:5]]
    except FlatigwError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert all(
            from_json(to_json(job, Path("/r.h5")), Path("/r.h5")).changed(output=job.output) == job
            for job in jobs
        )


@given(
    st.lists(st.sampled_from(LATTICE_NAMES), min_size=1, unique=True),
    st.lists(st.floats(0, 20), min_size=1, max_size=4, unique=True),
    st.sampled_from(["out.h5", "{lattice}/x", "{beta_max}{steps}.h5"]),
)
def test_tasks_have_outputs_and_streams_of_their_own(lattices, betas, output):
    keys = {"lattice": lattices, "beta_max": betas, "steps": 9, "seed": 1, "output": output}
    jobs = [new_job(task) for task in sweep.expand(read_mapping(keys))]
    assert len({job.output for job in jobs}) == len(lattices) * len(betas)
    assert len({job.stream for job in jobs}) == len(jobs)


def test_tasks_that_would_share_an_output_are_refused():
    keys = {"lattice": "square", "steps": [1, 11], "seed": [1, 11], "output": "{steps}{seed}.h5"}
    with pytest.raises(FlatigwError, match="both write"):
        sweep.expand(read_mapping(keys))


@pytest.mark.parametrize("path", sorted((ROOT / "jobs").rglob("*.toml")), ids=lambda p: p.stem)
def test_every_example_is_a_valid_job_that_can_be_printed(cli, path):
    assert ".h5" in cli("tasks", path)
    name = path.relative_to(ROOT / "jobs").with_suffix("").as_posix()
    assert name in cli("example")
    assert cli("example", name) == path.read_text()


def test_text_in_another_encoding_gets_one_line():
    with pytest.raises(FlatigwError, match="save it as UTF-8"):
        read("# caf\xe9\nsteps = 3", "cp1252")


def output_of(template, **keys):
    keys = {"lattice": "square", "steps": 9, "seed": 7, "output": template} | keys
    return [task["output"] for task in sweep.expand(read_mapping(keys))]


def test_an_output_expands_variables_and_formats(monkeypatch):
    monkeypatch.setenv("SCRATCH", "/scratch/me")
    monkeypatch.delenv("UNSET", raising=False)
    assert output_of("$SCRATCH/${UNSET}/{seed:03d}.h5") == ["/scratch/me/${UNSET}/007.h5"]
    assert output_of("{seed:02d}.h5", seed=[1, 2]) == ["01.h5", "02.h5"]
    for template, cause in (("{sead}.h5", "did you mean 'seed'"), ("{lattice:03d}", "format")):
        with pytest.raises(FlatigwError, match=cause):
            output_of(template)


def test_a_doubled_brace_is_a_brace():
    assert output_of("{{sead}}_{seed}.h5") == ["{sead}_7.h5"]


@given(st.text("HP", min_size=2, max_size=60), st.sampled_from(["{}", "_{}", "^{{{}}} "]))
def test_a_sequence_reads_the_same_with_repeats(sequence, form):
    runs = (f"{letter}{form.format(len(list(run)))}" for letter, run in itertools.groupby(sequence))
    (task,) = sweep.expand(read_mapping({"lattice": "square", "sequence": "".join(runs).lower()}))
    assert task["sequence"] == sequence


def test_a_line_after_a_sequence_is_never_part_of_it():
    with pytest.raises(FlatigwError, match="line 2: expected key = value"):
        read("sequence = MKVLAAGIVG\nseed 5")
