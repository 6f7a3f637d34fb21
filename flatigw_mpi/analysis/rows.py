"""One length's DoS with its jackknife samples: what every other analysis starts from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from flatigw_mpi.analysis import jackknife, reliability
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.spec import Job
from flatigw_mpi.tables import transitions
from flatigw_mpi.tables.state import Record


@dataclass(frozen=True)
class Row:
    """The visited bins b of one length. Axis j runs over jackknife samples."""

    job: Job
    steps: int
    contacts_b: np.ndarray
    s_b: np.ndarray
    ln_g_jb: np.ndarray
    error_b: np.ndarray
    visits_b: np.ndarray
    reliable_b: np.ndarray
    doubtful_b: np.ndarray  # unreliable, or next to a bin that exists but was never visited
    sizes_jb: np.ndarray | None  # a last axis holds ⟨R_e²⟩ and ⟨R_g²⟩

    @property
    def is_exact(self) -> bool:
        return self.job.sampler == "exact"

    def __len__(self) -> int:
        return len(self.contacts_b)


class Source:
    """A record and its walkers' arrays, which may still be on disk: rows are read one by one."""

    def __init__(self, record: Record, walkers: Mapping[str, Any]) -> None:
        self.record, self.walkers, self.job = record, walkers, record.job
        self._kept = record.layout.only(self.job.lengths)
        self._started_wl = np.asarray(walkers["started"])

    def reached(self, lengths: Any = None) -> list[int]:
        """Those of the lengths (default: all) that some walk has reached."""
        visits, layout = self.record.totals.visits, self.record.layout
        every = range(1, self.job.steps + 1) if lengths is None else lengths
        return [k for k in every if visits[layout.row(k)].any()]

    def row(self, steps: int) -> Row:
        if not 1 <= steps <= self.job.steps:
            raise FlatigwError(f"no length {steps} here; this result has 1 to {self.job.steps}")
        record, span = self.record, self.record.layout.row(steps)
        visits = record.totals.visits[span]
        with np.errstate(divide="ignore", invalid="ignore"):
            if steps in self.job.lengths and visits.any():
                ln_g, sizes, visits = self._from_walkers(steps, visits)
            else:
                ln_started = np.log(max(record.totals.started_k[steps], 1))
                ln_g, sizes = record.totals.ln_weight[None, span] - ln_started, None
        seen = np.flatnonzero(np.isfinite(ln_g[0]))
        contacts, s = (labels[seen] for labels in record.layout.labels(steps))
        error, visits = jackknife.error(ln_g[:, seen], record.is_exact), visits[seen]
        reliable = doubtful = np.zeros(len(seen), bool)
        if record.is_exact:
            reliable = ~doubtful
        elif len(seen):
            reliable = reliability.reliable_bins(self.job, error, visits, s, len(ln_g) - 1)
            doubtful = ~reliable | self._beside_missing(steps, contacts)
        sizes = None if sizes is None else sizes[:, seen]
        return Row(
            self.job, steps, contacts, s, ln_g[:, seen], error, visits, reliable, doubtful, sizes
        )

    def _from_walkers(
        self, steps: int, visits: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        started = self._started_wl[:, self.job.lengths.index(steps)]
        active, span = started > 0, self._kept.row(steps)
        ln_weight = self.walkers["ln_weight"][:, span][active]
        ln_scale = np.maximum(ln_weight.max(axis=0), 0)
        weight = np.exp(ln_weight - ln_scale)
        weight_jb = jackknife.sums(weight)
        ln_g = np.log(weight_jb / jackknife.sums(started[active])[:, None]) + ln_scale
        sizes = None
        if self.job.sizes:
            size_sums = jackknife.sums(weight[..., None] * self.walkers["sizes"][:, span][active])
            sizes = np.nan_to_num(size_sums / weight_jb[..., None], posinf=0, neginf=0)
        if self.job.compact and steps == self.job.steps:
            visits = visits.copy()
            _join_chain(ln_g, visits, self.walkers["transitions"][:][active])
        return ln_g, sizes, visits

    def _beside_missing(self, steps: int, contacts: np.ndarray) -> np.ndarray:
        if self.job.dilution:
            return np.zeros(len(contacts), bool)
        top = known_top(self.job, steps) or 0
        lowest, highest = contacts.min(), contacts.max()
        return (contacts == lowest) & (lowest > 0) | (contacts == highest) & (highest < top)


def _join_chain(ln_g_jb: np.ndarray, visits_b: np.ndarray, counts_w: np.ndarray) -> None:
    """Above the floor, replace growth's values by the Markov chain's."""
    counts, floor = counts_w.sum(axis=0), transitions.chain_floor(counts_w)
    left_out = counts_w if len(counts_w) > 1 else ()
    chained = transitions.ln_g_over_floor(counts, left_out)[:, -1] + ln_g_jb[:, floor, None]
    samples_wb = transitions.samples_of(counts_w[:, -1])
    chained[1:, (samples_wb > 0).sum(axis=0) < reliability.MIN_WALKERS] = np.nan
    taken = floor + 1 + np.flatnonzero(np.isfinite(chained[0, floor + 1 :]))
    ln_g_jb[:, taken], visits_b[taken] = chained[:, taken], samples_wb[:, taken].sum(axis=0)


def known_top(job: Job, steps: int) -> int | None:
    """The largest m that a walk of this length has, where a formula gives it."""
    model = job.model
    is_known = model.lattice.bound_is_reached and not (model.dilution or model.has_wall)
    return model.most_contacts(steps) if is_known else None
