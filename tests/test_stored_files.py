"""Files of every release open whole and resume, and damage is never read as data."""

import errno
import fcntl
import os
import pickle
import shutil
import tarfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import ROOT, assert_same_numbers, datasets, is_within_errors, slow_except, z_scores

import flatigw_mpi
from flatigw_mpi import FlatigwError
from flatigw_mpi.job.keys import MODEL_KEYS
from flatigw_mpi.store import claim, reader, schema, stored

FIXTURES = ROOT / "tests/fixtures"
ARCHIVES = sorted(FIXTURES.glob("*.tar.xz"))


def names_in(archive):
    with tarfile.open(archive) as tar:
        return [f"{archive.name[:2]}/{name}" for name in tar.getnames()]


FILES = [path.name for path in FIXTURES.glob("*.h5")] + [n for a in ARCHIVES for n in names_in(a)]
RESUMABLE = [name for name in FILES if "result" in name or "checkpoint" in name]


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    shutil.copytree(FIXTURES, folder, dirs_exist_ok=True)
    for archive in ARCHIVES:
        with tarfile.open(archive) as tar:
            tar.extractall(folder / archive.name[:2], filter="data")
    return folder


@pytest.mark.parametrize("name", FILES)
def test_a_stored_file_opens_whole(folder, name):
    result, arrays = flatigw_mpi.load(folder / name), datasets(folder / name)
    dos = result.dos()
    labels = [axis for axis in ("steps", "contacts", "s", "s2") if axis in arrays]
    place = tuple(np.searchsorted(arrays[axis], getattr(dos, axis)) for axis in labels)
    assert len(dos.ln_g) == np.count_nonzero(arrays["visits"])
    # A later release may join growth and a chain better, and widen the errors of few walkers.
    is_alike = np.isin(
        dos.steps, result.job.plan.chain.lengths if result.job.plan.chain else (), invert=True
    )
    np.testing.assert_allclose(dos.ln_g[is_alike], arrays["ln_g"][place][is_alike], atol=1e-12)
    assert (
        np.abs(dos.ln_g - arrays["ln_g"][place]) <= 4 * arrays["ln_g_error"][place] + 1e-12
    ).all()
    if result.job.walkers >= 32:
        np.testing.assert_allclose(
            dos.ln_g_error[is_alike], arrays["ln_g_error"][place][is_alike], atol=1e-12
        )
    assert dos.reliable.any() != ("cold" in name)  # those were steered so that Z came out too low
    assert len(result.zeros().re)
    if result.job.sizes:
        assert result.sizes(temperatures=np.inf).gyration_squared > 1
    if result.job.conformations:
        assert len(result.conformations()) == len(set(result.dos("last").contacts))


@pytest.mark.parametrize(
    "name", slow_except(RESUMABLE, "v1_checkpoint.h5", "v1/wall_checkpoint.h5")
)
def test_a_stored_run_resumes(folder, exact, name):
    for copy in ("whole.h5", "parts.h5"):
        shutil.copy(folder / name, copy)
    before = flatigw_mpi.load("whole.h5")
    job, attempts = before.job, 4 * before.status()["attempts"]
    after = flatigw_mpi.run(output="whole.h5", attempts=attempts, walltime="none")
    assert (after.status()["state"], after.status()["attempts"]) == ("finished", attempts)
    model = {key: getattr(job, key) or None for key in MODEL_KEYS} | {"contacts": job.contacts}
    if "cold" in name:
        assert not after.thermo().reliable.any()
    else:
        assert is_within_errors(z_scores(after, exact(**model)))
    for part in (attempts - 99, attempts):
        flatigw_mpi.run(output="parts.h5", attempts=part, walltime="none")
    assert_same_numbers("whole.h5", "parts.h5")


@pytest.mark.parametrize("kind", slow_except(["auto", "protein", "chainless_auto"]))
def test_a_released_run_of_auto_merges_with_a_new_one(folder, cli, sample, exact, kind):
    old = flatigw_mpi.load(folder / f"v3/{kind}_checkpoint.h5")
    model = {key: getattr(old.job, key) or None for key in MODEL_KEYS} | {"contacts": True}
    measured = {"sizes": old.job.sizes, "conformations": old.job.conformations}
    new = sample(sampler="auto", attempts=3000, seed=77, **model, **measured)
    for name, files in {"a.h5": (old.path, new.path), "b.h5": (new.path, old.path)}.items():
        cli("merge", *files, f"--output={name}")
        merged = flatigw_mpi.load(name)
        assert merged.status()["attempts"] == old.status()["attempts"] + 3000
        assert is_within_errors(z_scores(merged, exact(**model)))


def everything_in(path):
    result = flatigw_mpi.load(path)
    with reader.opened(Path(path)) as file:
        run = reader.read_run(file)
        start, walkers = (
            reader.read_checkpoint(file, run),
            reader.read_walkers_to_resume(file, run, range(32)),
        )
    tables = [vars(result.dos()), vars(result.sizes()), vars(result.zeros()), result.status()]
    return [*tables, walkers, start.pending.counts, vars(start.merged), run.gallery]


@pytest.mark.parametrize("version", slow_except([1, 5], 5))
def test_a_zeroed_block_is_reported_or_does_no_harm(folder, sample, version):
    keys = {"axis": "wall", "sizes": True, "conformations": 8, "attempts": 3001, "zeros": "auto"}
    path = (
        folder / "v1/wall_result.h5"
        if version == 1
        else sample("square", 8, "stratified", **keys).path
    )
    whole, reported = Path(path).read_bytes(), 0
    Path("hit.h5").write_bytes(whole)
    truth = everything_in("hit.h5")
    for start in range(0, len(whole), 4096):
        Path("hit.h5").write_bytes(
            whole[:start] + bytes(len(whole[start : start + 4096])) + whole[start + 4096 :]
        )
        try:
            found = everything_in("hit.h5")
        except FlatigwError as error:
            assert "damaged" in str(error) or start == 0
            reported += 1
        else:
            np.testing.assert_equal(found, truth, err_msg=str(start))
    assert reported > 10


def test_a_fault_of_ours_is_not_called_damage(sample, monkeypatch):
    monkeypatch.setattr(reader, "Layout", lambda *_: {}["bug"])
    with pytest.raises(KeyError):
        flatigw_mpi.load(sample("square", 8, attempts=500).path)


def test_status_reads_no_walkers_sums(cli, sample, monkeypatch):
    result = sample("square", 12, attempts=1e5)
    monkeypatch.setattr(stored, "LazyArray", None)
    assert reader.read_status(result.path) == result.status()


@pytest.mark.parametrize("sampler", ["flatigw", "auto"])
def test_a_large_result_is_read_in_parts_and_outlives_its_file(sample, monkeypatch, sampler):
    small = sample("square", 12, sampler=sampler, attempts=1e5, sizes=True)
    shutil.copy(small.path, "large.h5")
    monkeypatch.setattr(schema, "HELD_IN_MEMORY", 0)
    large = flatigw_mpi.load("large.h5")
    os.unlink("large.h5")
    for result in (large, pickle.loads(pickle.dumps(large))):
        np.testing.assert_equal(vars(result.sizes()), vars(small.sizes()))


def test_every_array_has_a_checksum(sample):
    with h5py.File(sample("square", 12, attempts=1e5, sizes=True).path) as file:
        arrays = [file[name] for name, array in datasets(file.filename).items() if array.size]
        assert [array.name for array in arrays if not array.fletcher32] == []


@pytest.fixture
def other_node(monkeypatch):
    """From here on, claims come from another node, which does not see this one's locks."""
    monkeypatch.setattr(claim, "_BEAT_SECONDS", 0.05)

    def move():
        monkeypatch.setattr(claim, "_held_here", set())
        monkeypatch.setattr(claim.platform, "node", lambda: "other")

    return move


def test_a_live_run_is_seen_where_locks_are_local_to_a_node(other_node, tmp_path):
    with claim.claimed(tmp_path / "r.h5"):
        other_node()
        assert claim.is_in_use(tmp_path / "r.h5")
        with pytest.raises(FlatigwError, match="in use"), claim.claimed(tmp_path / "r.h5"):
            pass
    assert not os.listdir()


def test_of_two_writers_only_the_later_one_publishes(other_node, tmp_path, monkeypatch):
    with claim.claimed(tmp_path / "r.h5") as first:
        other_node()
        monkeypatch.setattr(claim, "_DEAD_AFTER_SECONDS", 0)
        with claim.claimed(tmp_path / "r.h5") as second:
            for owner, text in ((first, "first"), (second, "second")):
                owner.begin_draft()
                owner.draft.write_text(text)
            second.publish()
            with pytest.raises(FlatigwError, match="taken over"):
                first.publish()
    assert Path("r.h5").read_text() == "second"


@pytest.mark.parametrize("number", [524, errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_gets_a_warning(cli, monkeypatch, number):
    def refuse(*arguments):
        raise OSError(number, "no locks")

    monkeypatch.setattr(fcntl, "lockf", refuse)
    assert "finished" in cli("run", "--lattice=square", "--steps=8", "--attempts=500")
    assert "has no locks" in cli.log


def test_a_resume_judges_a_stored_run_by_todays_rule(folder, cli):
    shutil.copy(folder / "v3/cold_checkpoint.h5", "cold.h5")
    assert "never become reliable" in cli(
        "run",
        "--output=cold.h5",
        "--target-error=9",
        "--walltime=none",
        "--attempts=none",
        status=1,
    )


def test_a_long_run_of_an_earlier_release_keeps_its_reliable_bins(folder):
    for name in ("auto", "protein", "flatigw"):
        path = folder / f"v4/{name}_result.h5"
        assert flatigw_mpi.load(path).dos().reliable.sum() >= 0.9 * datasets(path)["reliable"].sum()
