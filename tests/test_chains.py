"""The Markov chain, and its joint fit with growth."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import published
import pytest
from support import (
    agrees_over_seeds,
    covers,
    datasets,
    is_within_errors,
    slow_except,
    z_of,
    z_scores,
)

import flatigw_mpi
from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.table import columns_of
from flatigw_mpi.job.spec import new_job
from flatigw_mpi.methods.markov import surface
from flatigw_mpi.store import schema
from flatigw_mpi.store.jobs import from_json
from flatigw_mpi.tables.chain_fit import ChainFit

PROTEIN = "HPHPPHHPHPPHPHHPPHPH"  # the benchmark 2D20 of Unger and Moult, whose lowest energy is -9
DENSEST = {"target_error": 1e-4}  # never met; it sends the time to the worst bins
FOLDING = "pull flip rebridge backbite"


@pytest.mark.parametrize(
    ("keys", "moves"),
    [
        ({}, "resize"),
        ({"sizes": True, "lattice": "fcc"}, "resize"),
        ({"walk": "trail"}, "resize"),
        ({"topology": "ring", "steps": 20, "axis": "bends", "field": -1}, "resize"),
        ({"axis": "wall", "temperature": 0.4}, "resize pull flip rebridge"),
        ({"sequence": PROTEIN}, FOLDING),
        ({"sequence": PROTEIN, "axis": "wall", "slit": 3}, FOLDING),
        ({"sequence": PROTEIN, "lattice": "fcc"}, f"{FOLDING} tug invert regrow"),
        ({"sequence": PROTEIN, "lattice": "honeycomb"}, "backbite invert regrow"),
        ({"temperature": 2.0}, ""),
        ({"temperature_min": 1.5, "temperature_max": 3}, ""),
        ({"axis": "wall", "contacts": False}, ""),
        ({"axis": "wall+bends", "steps": 64}, ""),
    ],
    ids=str,
)
def test_what_auto_chooses(keys, moves):
    chain = new_job({"lattice": "square", "steps": 19, "sampler": "auto"} | keys).plan.chain
    assert " ".join(chain.moves if chain else ()) == moves


def test_a_run_that_an_earlier_release_began_without_a_chain_gets_none():
    job = new_job({"lattice": "square", "steps": 19, "sampler": "auto", "axis": "wall"})
    assert job.plan.chain
    assert not from_json(json.dumps(job.by_key), Path("r.h5")).plan.chain


@pytest.mark.parametrize(
    ("lattice", "steps"),
    [
        ("square", 16),
        *(
            pytest.param(*pair, marks=pytest.mark.slow)
            for pair in [
                ("honeycomb", 22),
                ("triangular", 10),
                ("cubic", 10),
                ("bcc", 9),
                ("fcc", 8),
            ]
        ),
    ],
)
@pytest.mark.cases_in_ci(1)
def test_growth_and_the_chain_together_agree_with_enumeration(sample, exact, lattice, steps):
    lengths = range(steps - 3, steps + 1)
    assert agrees_over_seeds(
        sample, exact(lattice, steps), lattice, steps, "auto", steps=lengths, seeds=6
    )
    assert sample(lattice, steps, "auto", seed=1).dos(lengths).reliable.all()


@pytest.mark.parametrize("lattice", slow_except(published.GROUND_STATES, "square"))
@pytest.mark.cases_in_ci(0)
def test_the_walks_that_fill_a_box_are_counted(sample, lattice):
    steps, contacts, count = published.GROUND_STATES[lattice]
    dos = sample(lattice, steps, "auto", attempts=1e5, **DENSEST).dos(steps)
    assert (dos.contacts[-1], dos.reliable[-1]) == (contacts, True)
    assert abs(dos.ln_g[-1] - np.log(count)) < 3.5 * dos.ln_g_error[-1] < 0.1


@pytest.mark.slow
@pytest.mark.cases_in_ci(0)
def test_walkers_on_a_long_chain_are_not_trapped_in_its_densest_bins(sample):
    """Trapped ones put 99% of their time there, and make g too low by many powers of e."""
    result = sample("square", 440, "auto", attempts=1150, lengths="last", **DENSEST)
    samples = result.job.plan.chain.samples(datasets(result.path)["walkers/transitions"]).sum(
        (0, 1)
    )
    assert samples[280:360].reshape(-1, 10).sum(axis=1).min() > 0.004 * samples.sum()
    assert np.max(result.dos(440).ln_g_error[:395]) < 0.4


def test_counts_from_far_below_the_floor_do_not_move_the_estimate(sample, tmp_path):
    """A walker leaves such counts as its stretched start collapses. They are out of equilibrium."""
    honest = sample("square", 48, "auto", attempts=3000)
    depths = honest.job.plan.chain.depths

    def with_false_counts(nodes):
        with h5py.File(shutil.copy(honest.path, tmp_path / f"{nodes.sum()}.h5"), "r+") as file:
            counts, path = file["walkers/transitions"][()], file.filename
            counts[:, nodes] += 10**6
            file["walkers/transitions"][:] = counts
        return flatigw_mpi.load(path).dos(48).ln_g - honest.dos(48).ln_g

    assert (depths > 8).any() and not with_false_counts(depths > 8).any()
    assert np.abs(with_false_counts((depths > 0) & (depths < 4))).max() > 0.1


def test_a_slow_collapse_lengthens_the_time_to_settle():
    chain = new_job({"lattice": "square", "steps": 200, "sampler": "auto"}).plan.chain
    samples = np.zeros(chain.shape[:2], int)
    samples[-1, 160] = 10**6
    assert surface.has_settled(chain, samples, walkers=1)
    samples[-1, 20] = 10**6
    assert not surface.has_settled(chain, samples, walkers=1)


@pytest.mark.slow
def test_a_stiff_polymer_that_has_frozen_melts_again(sample):
    """Steered by the counts of their first collapse alone, walkers make that one trip only."""
    result = sample("square", 128, "auto", axis="bends", field=-1.5, attempts=8000, **DENSEST)
    assert datasets(result.path)["walkers/trips"].sum(axis=0)[-1, 100] > 3 * result.job.walkers


@pytest.mark.slow
def test_short_runs_of_the_homopolymer_chain_cover_or_are_flagged(sample):
    steps, contacts, count = published.TEN_BY_TEN
    for attempts, is_counted in ((900, False), (2600, True)):
        runs = [
            sample("square", steps, "auto", attempts=attempts, seed=s, lengths="last", **DENSEST)
            for s in range(10)
        ]
        tables = [t for t in (run.dos(steps) for run in runs) if t.contacts[-1] == contacts]
        z = [(t.ln_g[-1] - np.log(count)) / t.ln_g_error[-1] for t in tables if t.reliable[-1]]
        assert (len(z) > 7) == is_counted
        assert np.abs(z).max(initial=0) < 3.5
    assert abs(np.mean(z)) < 3 / np.sqrt(len(z))


@pytest.mark.slow
def test_sizes_at_low_temperature_come_from_the_chain(sample):
    """Walks that fill a 7 × 7 square have R_g² = 2·(7² - 1)/12, and growth rarely finds them."""
    result = sample("square", 48, "auto", sizes=True, conformations=48, attempts=2e4)
    table = result.sizes(48, 0.1)
    assert table.reliable[0]
    assert table.gyration_squared[0] == pytest.approx(8, abs=0.02)
    assert np.ptp(result.conformations()[-1].positions, axis=0).tolist() == [6, 6, 0]
    assert (
        not sample("square", 48, "stratified", sizes=True, attempts=2e3).sizes(48, 0.1).reliable[0]
    )


MODELS = {
    "square": ("square", 19, {"sequence": PROTEIN}),
    "cubic": ("cubic", 11, {"sequence": "HHPHHPHHHPHH"}),
    "wall": ("square", 13, {"sequence": "HHPHPHHHPHPPHH", "axis": "wall"}),
    "narrow slit": ("square", 13, {"sequence": "HHPHPHHHPHPPHH", "slit": 2}),
    "cubic slit": ("cubic", 9, {"slit": 2, "axis": "wall"}),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
@pytest.mark.cases_in_ci(1)
def test_the_fixed_chain_agrees_with_enumeration(sample, exact, name):
    lattice, steps, keys = MODELS[name]
    truth = exact(lattice, steps, **keys)
    assert agrees_over_seeds(sample, truth, lattice, steps, "chain", steps=steps, seeds=6, **keys)


def slopes_of_the_chain_alone(result, skew=1.0):
    """Jackknife samples of the change in ln g from each m to the next, without growth's help."""
    chain, counts_j = (
        result.job.plan.chain,
        jackknife.sums(datasets(result.path)["walkers/transitions"]),
    )
    counts_j = counts_j * np.where(np.arange(chain.shape[-1]) == chain.shape[-1] // 2 + 1, skew, 1)
    fit = ChainFit(chain, chain.links(counts_j[0]))
    ratios, gauge = (
        np.array([fit.plain(c)[0] for c in counts_j]),
        1.0 * (np.arange(fit.nodes) == 0),
    )
    ln_g = fit.solver(fit.plain(counts_j[0])[1], gauge)(ratios, np.zeros((1, fit.nodes)))
    return np.diff(ln_g[:, np.isfinite(ln_g[0])])


@pytest.mark.parametrize("name", ["square", "cubic"])
@pytest.mark.slow
@pytest.mark.cases_in_ci(1)
def test_the_fixed_chain_is_unbiased_at_high_statistics_and_a_skew_is_caught(sample, exact, name):
    lattice, steps, keys = MODELS[name]
    result = sample(lattice, steps, "chain", attempts=8e5, **keys)
    truth = np.diff(exact(lattice, steps, **keys).dos(steps).ln_g)
    honest, skewed = (slopes_of_the_chain_alone(result, skew) for skew in (1, 1.02))
    error = jackknife.error(honest)
    assert np.median(error) < 2e-3
    assert np.abs((honest[0] - truth) / error).max() < 4
    assert np.abs((skewed[0] - truth) / error).max() > 5.5


@pytest.mark.slow
@pytest.mark.cases_in_ci(0)
def test_short_runs_cover_or_are_flagged_for_too_few_trips(sample, exact):
    lattice, steps, keys = MODELS["square"]
    truth = exact(lattice, steps, **keys)
    for attempts, has_ground_state in ((600, False), (1500, None), (6000, True)):
        runs = [
            sample(lattice, steps, "chain", attempts=attempts, seed=s, **keys) for s in range(40)
        ]
        z = np.concatenate([z_scores(run, truth, steps) for run in runs])
        assert len(z) > 25
        assert np.mean(np.abs(z) < 2) > 0.88
        assert np.abs(z).max() < 5
        found = np.mean([run.dos(steps).reliable.sum() == 10 for run in runs])
        assert has_ground_state is None or (found > 0.5) == has_ground_state


OTHERS = {
    "ring": {"steps": 16, "topology": "ring"},
    "held wall": {"steps": 14, "axis": "wall", "field": 0.7},
    "trail": {"steps": 12, "walk": "trail"},
}


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.slow
@pytest.mark.cases_in_ci(1)
def test_short_runs_of_other_models_cover_down_to_the_cold(sample, exact, name):
    keys = OTHERS[name] | {"sizes": True}
    truth = exact("square", **{key: value for key, value in keys.items() if key != "field"})
    steps, at = keys["steps"], [0.3, 1.0]
    runs = [sample("square", sampler="auto", attempts=4000, seed=s, **keys) for s in range(24)]
    assert all(run.job.plan.chain for run in runs)
    for table, column in (
        ("thermo", "energy"),
        ("thermo", "free_energy"),
        ("sizes", "gyration_squared"),
    ):
        known = getattr(truth, table)(steps, at, keys.get("field"))
        assert covers([z_of(getattr(run, table)(steps, at), known, column) for run in runs])


@pytest.mark.slow
@pytest.mark.cases_in_ci(0)
def test_a_fine_matrix_is_right_bin_by_bin_inside_the_chain_s_wider_cells(sample, exact, tmp_path):
    matrix = tmp_path / "fine.txt"
    matrix.write_text("AB\n-1.37 -0.52\n-0.52 0.21\n")
    keys = {"sequence": "ABAABBAABABAAB", "matrix": matrix}
    truth = exact("square", 13, **keys)
    assert sample("square", 13, "auto", seed=1, attempts=3e4, **keys).job.plan.chain.coarseness == 4
    assert agrees_over_seeds(sample, truth, "square", 13, "auto", steps=13, attempts=3e4, **keys)


@pytest.mark.slow
def test_rings_that_fill_a_square_are_counted_and_pictured(sample):
    """2N times the 1,072 Hamiltonian cycles of a 6 × 6 grid (OEIS A003763)."""
    result = sample("square", 36, "auto", topology="ring", conformations=36, attempts=2e4)
    dos = result.dos(36)
    assert (dos.contacts[-1], dos.reliable[-1]) == (24, True)
    assert is_within_errors((dos.ln_g[-1] - np.log(72 * 1072)) / dos.ln_g_error[-1])
    assert np.ptp(result.conformations()[-1].positions, axis=0).tolist() == [5, 5, 0]


@pytest.mark.slow
def test_a_chain_that_finds_too_few_polymers_is_shown_up_by_growth(sample, exact, tmp_path):
    """As if a pocket that holds half of the dense walks were shut to it."""
    honest = sample("square", 19, "auto", sequence=PROTEIN, attempts=3e4)
    assert honest.dos(19).reliable.all()
    with h5py.File(shutil.copy(honest.path, tmp_path / "shut.h5"), "r+") as file:
        counts = file["walkers/transitions"][()]
        m, jump = np.indices(counts.shape)[[2, 4]]
        lost = counts * ((m < 5) & (m + jump - counts.shape[-1] // 2 >= 5)) // 2
        counts[..., counts.shape[-1] // 2] += lost.sum(axis=-1)
        file["walkers/transitions"][:] = counts - lost
    assert not flatigw_mpi.load(tmp_path / "shut.h5").dos(19).reliable.any()


@pytest.mark.slow
def test_a_large_result_keeps_its_fit_and_gives_the_same_tables(sample, monkeypatch):
    keys = {"sizes": True, "attempts": 2000}
    small = sample("square", 16, "auto", **keys)
    monkeypatch.setattr(schema, "HELD_IN_MEMORY", 0)
    large = sample("square", 16, "auto", **keys)
    monkeypatch.delattr(ChainFit, "solver")
    ours = large.dos(), large.sizes(16, 0.5)
    monkeypatch.undo()
    for table, theirs in zip(ours, (small.dos(), small.sizes(16, 0.5)), strict=True):
        np.testing.assert_equal(columns_of(table), columns_of(theirs))
