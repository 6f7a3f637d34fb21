"""From a run's sums to its rows: growth's estimate, merged runs, and any chain beside them."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, cast

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.held import without_held_fields
from flatigw_mpi.analysis.estimate.joint import Joint
from flatigw_mpi.analysis.estimate.pooling import Groups, Pooled, Sampled, Vouched
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.run_data import RunData, kinds_of
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.tables.coarse import fine_row

_CACHED_NUMBERS = 1 << 22


class Estimates:
    """A run and its walkers' arrays, which may still be on disk: rows are read one by one."""

    def __init__(
        self,
        run: RunData,
        walkers: Mapping[str, Any],
        stored_fit: Callable[[int, Sampled], Sampled] | None = None,
    ) -> None:
        self._stored_fit = stored_fit
        self.run, self.job, self.plan, self._walkers = run, run.job, run.plan, walkers
        self.sample: int | None = None
        self._rows: dict[int, DosRow] = {}

    def centred_on(self, sample: int) -> "Estimates":
        """The same rows with the values of one jackknife sample. It has only the kept lengths."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), sample=sample)
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimates, (self.run, self._walkers), {"sample": self.sample}

    @cached_property
    def groups(self) -> Groups:
        return Groups(self.run, self._walkers)

    @cached_property
    def joint(self) -> Joint | None:
        if not (self.plan.chain and self.reached([self.plan.steps])):
            return None
        return Joint(self.plan, self.groups, self._grown, self.run.totals)

    def reached(self, lengths: Iterable[int] | None = None) -> list[int]:
        """Those of the lengths (default: all that have a DoS) that some walk has reached."""
        visits, layout, plan = self.run.totals.visits, self.plan.layout, self.plan
        if lengths is None:
            has_all = self.sample is None and plan.has_every_length
            lengths = range(1, plan.steps + 1) if has_all else plan.lengths
        return [k for k in lengths if plan.model.topology.has(k) and visits[layout.row(k)].any()]

    def row(self, steps: int) -> DosRow:
        plan = self.plan
        if not 1 <= steps <= plan.steps:
            raise FlatigwError(f"no length {steps} here; this result has 1 to {plan.steps}")
        plan.model.topology.require(steps)
        if steps not in plan.lengths and (self.sample is not None or not plan.has_every_length):
            raise FlatigwError(f"length {steps} was not kept; the run needs it among `lengths`")
        if steps not in self._rows:
            held = sum(row.ln_g_jb.size * (1 + len(row.means_jb)) for row in self._rows.values())
            if held > _CACHED_NUMBERS:
                self._rows.clear()
            self._rows[steps] = self._new_row(steps)
        row = self._rows[steps]
        return row.centred_on(self.sample) if self.sample and len(row) else row

    def is_fitted(self, steps: int) -> bool:
        chain = self.plan.chain
        return bool(chain and steps in chain.lengths and self.reached([self.plan.steps]))

    def sampled(self, steps: int) -> Sampled:
        """Of a kept length that was reached."""
        grown = self._grown(steps)
        if not self.is_fitted(steps):
            return grown
        improved = self._stored_fit or cast(Joint, self.joint).improved
        return improved(steps, grown)._replace(bounds=grown.bounds)

    def _new_row(self, steps: int) -> DosRow:
        run, (ln_weight, visits) = self.run, fine_row(self.plan, self.run.totals, steps)
        if steps in self.plan.lengths and visits.any():
            sampled = self.sampled(steps)
        else:
            ln_g = ln_weight[None] - np.log(max(run.totals.started_k[steps], 1))
            sampled = Sampled(ln_g, {}, visits, trust.unless(np.zeros(len(visits)), "unkept"))
        seen = np.flatnonzero(np.isfinite(sampled.ln_g_jb[0]))
        row = DosRow(
            self.plan,
            steps,
            run.plan.layout.labels(steps, seen),
            sampled.ln_g_jb[:, seen],
            jackknife.error(sampled.ln_g_jb[:, seen], self.plan.is_exact),
            sampled.visits_b[seen],
            sampled.verdict_b[seen],
            {name: means[:, seen] for name, means in sampled.means_jb.items()},
            sampled.bounds,
            seen,
            vouched=sampled.vouched and Vouched(*(verdict[seen] for verdict in sampled.vouched)),
            counts_b=run.counts[run.plan.layout.row(steps)][seen] if self.plan.is_exact else None,
        )
        return without_held_fields(row) if self.plan.ensemble.held_axes else row

    def _grown(self, steps: int) -> Sampled:
        """A kind of run that is blind to a bin would drag it down, so it counts only where it is
        reliable by itself.
        """
        run, span, pooled = self.run, self.plan.layout.row(steps), self.groups.row(steps)
        kinds = [(self.plan, run.totals.visits)]
        if len(run.visits_by_kind):
            plans = dict(zip(kinds_of(run.parts), (job.plan for job in run.parts), strict=True))
            kinds = list(zip(plans.values(), run.visits_by_kind, strict=True))
        verdict_kb = np.array(
            [
                _judged(plan, pooled, self.groups.kind_g == kind, visits[span])
                for kind, (plan, visits) in enumerate(kinds)
            ]
        )
        verdict = verdict_kb.min(axis=0)
        ln_g, means = pooled.samples(((verdict_kb == 0) | (verdict > 0))[self.groups.kind_g])
        return Sampled(ln_g, means, run.totals.visits[span], verdict, pooled.bounds())


def _judged(plan: Plan, pooled: Pooled, chosen_g: np.ndarray, visits: np.ndarray) -> np.ndarray:
    """By bin: the verdict on these groups alone."""
    chosen_g = chosen_g & (pooled.started_g > 0)
    weight, verdict = pooled.weight_gb[chosen_g], trust.of_count(0 * visits)
    if len(seen := np.flatnonzero(weight.any(axis=0))):
        own = Pooled(pooled.ln_scale_b[seen], weight[:, seen], pooled.started_g[chosen_g], {})
        verdict[seen] = trust.of_growth(plan, own.samples()[0], visits[seen])
    return verdict
