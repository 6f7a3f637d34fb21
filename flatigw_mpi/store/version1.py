"""Format version 1, made to look like today's. It has no checksums, so its sums are compared."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np

from flatigw_mpi.plans.layout import Layout
from flatigw_mpi.store import jobs, schema
from flatigw_mpi.store.version2 import Version2
from flatigw_mpi.store.writer import layout_arrays
from flatigw_mpi.tables.state import walker_fields
from flatigw_mpi.tables.sums import Increments

# The order in which the one array `pending_counts` held them.
_PENDING = ("visits", "high", "low", "independent", "transitions", "attempts", "placements")
_TOLERANCE = 1e-6


class Version1(Version2):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with self.reading():
            self._header = self._read_header()
            self._job = jobs.from_json(self._header["job"], path)
            self._layout = Layout.of(self._job.model)
            self._plan = dataclasses.replace(self._job.plan, layout=self._layout)
        self._check()

    def _read_header(self) -> dict[str, Any]:
        file = self.file
        header = {name: np.asarray(file.attrs[name]).item() for name in schema.RUN_ATTRIBUTES}
        header |= {"job": file.attrs["job"], "streams": list(file["streams"].asstr()[()])}
        header["placements"] = {"totals": int(file["totals"].attrs["placements"])}
        if json.loads(header["job"])["sampler"] != "exact" and header["state"] != "merged":
            group = file["checkpoint"]
            header["placements"]["checkpoint/merged"] = int(group["merged"].attrs["placements"])
            epoch = {
                name: int(group.attrs[name]) for name in ("quota", "limit", "full_length_before")
            }
            if len(file["totals/transitions"]) and epoch["full_length_before"]:
                epoch["chain_moves"] = min(4 * len(file["totals/visits"]), 1 << 19)
            header["epoch"] = epoch
        return header

    def header(self) -> dict[str, Any]:
        return self._header

    def lazy(self, name: str) -> Any:
        group, _, last = name.rpartition("/")
        if name in ("layout/s2_low", "layout/s2_count"):
            return layout_arrays(self._layout)[last]
        if name == "conformations/s2":
            return np.zeros_like(self.array("conformations/s"))
        if last == "sizes_across":  # not measured then, so unknown for good
            return np.broadcast_to(np.nan, super().lazy(f"{group}/sizes").shape)
        if last == "transitions" and not self._plan.chain:
            return np.zeros(0, np.int64)
        if name == "checkpoint/pending/scale":
            return super().lazy("checkpoint/pending_scale")
        if group == "checkpoint/pending" and last in _PENDING:
            return self._pending()[last]
        return super().lazy(name)

    def _pending(self) -> dict[str, np.ndarray]:
        shaped = Increments(self._plan)
        counts = self.array("checkpoint/pending_counts")
        self._require(len(counts) == len(shaped.counts), "the size of its checkpoint")
        ends = np.cumsum([shaped.by_name[name].size for name in _PENDING])
        parts = zip(_PENDING, np.split(counts, ends[:-1]), strict=True)
        return {name: part.reshape(shaped.by_name[name].shape) for name, part in parts}

    def _require(self, holds: Any, what: str) -> None:
        if not np.all(holds):
            raise self.damaged(f"{what} does not agree with the rest of it")

    def _check(self) -> None:
        job, layout = self._job, self._layout
        for name in ("width", "s_low", "s_count"):
            self._require(
                np.array_equal(self.array(f"layout/{name}"), layout_arrays(layout)[name]),
                "its layout",
            )
        visits, ln_weight = self.array("totals/visits"), self.array("totals/ln_weight")
        started_k = self.array("totals/started_k")
        self._require(visits.shape == ln_weight.shape == (layout.size,), "the size of its sums")
        self._require((visits > 0) == (ln_weight > -np.inf), "its histogram")
        # A weight of exactly 1 needs every step to be forced.
        self._require(job.is_exact | (ln_weight != 0) | (visits == 1), "its summed weight")
        self._require(
            len(started_k) == job.steps + 1 and np.all(np.diff(started_k) <= 0),
            "its count of attempts",
        )
        self._check_walkers(ln_weight, started_k[list(job.lengths)])
        if "epoch" in self._header:
            self._check_checkpoint(visits)
        for shelf, steps in enumerate(job.conformations):
            is_kept = self.array("conformations/priority")[shelf] > -np.inf
            has_walks = visits[layout.row(steps)].reshape(-1, layout.width[steps]).sum(axis=0) > 0
            self._require(self.array("conformations/priority")[shelf] != 0, "a saved walk")
            self._require(is_kept[: len(has_walks)] | ~has_walks[: len(is_kept)], "a saved walk")

    def _check_walkers(self, ln_weight: np.ndarray, started_l: np.ndarray) -> None:
        job, layout = self._job, self._layout
        arrays = {name: self.lazy(f"walkers/{name}") for name in walker_fields(self._plan)}
        for name, (shape, _) in walker_fields(self._plan).items():
            self._require(
                arrays[name].shape == (job.walkers, *shape), f"the size of walkers/{name}"
            )
        self._require(arrays["started"][()].sum(axis=0) == started_l, "the walkers' attempts")
        self._require(job.is_exact | arrays["random_state"][()].any(axis=1), "a random state")
        wanted = np.concatenate([ln_weight[layout.row(k)] for k in job.lengths])
        total = np.full(len(wanted), -np.inf)
        block = schema.walkers_a_block(job.walkers, wanted.nbytes)
        for first in range(0, job.walkers, block):
            own = arrays["ln_weight"][first : first + block]
            self._require(job.is_exact or job.dilution or own != 0, "a walker's weight")
            total = np.logaddexp(total, np.logaddexp.reduce(own))
            if job.sizes:
                sizes = arrays["sizes"][first : first + block]
                self._require((sizes > 0).all(axis=2) == (own > -np.inf), "a walker's sizes")
        self._require(np.isclose(total, wanted, rtol=0, atol=_TOLERANCE), "the walkers' weight")
        if self._plan.chain:
            own = sum(arrays["transitions"][walker] for walker in range(job.walkers))
            self._require(own <= self.array("totals/transitions"), "the chain's counts")

    def _check_checkpoint(self, visits: np.ndarray) -> None:
        merged, pending = self.array("checkpoint/merged/visits"), self._pending()
        was_cut = bool(self.names("checkpoint/rewind"))
        self._require(merged.shape == visits.shape, "the size of its checkpoint")
        rest = visits - merged - pending["visits"]
        self._require(rest >= 0 if was_cut else rest == 0, "its checkpoint")
        ln_merged = self.array("checkpoint/merged/ln_weight")
        self._require((merged > 0) == (ln_merged > -np.inf), "its checkpoint")
        self._require((ln_merged != 0) | (merged == 1), "its checkpoint")
        self._require((pending["visits"] > 0) == (pending["high"] > 0), "its checkpoint")
