"""Watch the clock, the signals and the errors for the epoch loop. The root's clock decides."""

import dataclasses
import math
import time

import numpy as np

from flatigw_mpi.engine.crew import Crew
from flatigw_mpi.job.run_data import RunData
from flatigw_mpi.parallel.signals import StopSignals
from flatigw_mpi.parallel.world import World
from flatigw_mpi.plans import schedule
from flatigw_mpi.plans.ensemble import HELD_KEYS
from flatigw_mpi.plans.schedule import Epoch
from flatigw_mpi.report.wording import duration
from flatigw_mpi.store.claim import Claim
from flatigw_mpi.tables.state import Checkpoint
from flatigw_mpi.tables.sums import Totals
from flatigw_mpi.workflows import saving
from flatigw_mpi.workflows.listener import Listener
from flatigw_mpi.workflows.review import Review, review

_SECONDS_TO_JUDGE = 2.0
_PATIENCE, _PATIENCE_FOR_A_POLYMER, _HOPELESS = 30.0, 3600.0, 366 * 86400.0  # in seconds
_GOOD_PACE = 1e7  # placements a second
_FIRST_CHECKPOINT_SECONDS = 10.0
_USUAL_CHECKPOINT_SECONDS = 300.0
_SAMPLING_PER_WRITING = 100  # keeps automatic checkpoints near 1% of the run


class Keeper:
    def __init__(
        self,
        world: World,
        claim: Claim,
        run: RunData,
        crew: Crew,
        signals: StopSignals,
        listener: Listener,
    ) -> None:
        self._world, self._claim, self._run, self._crew = world, claim, run, crew
        self._signals, self._listener, job = signals, listener, run.job
        self._began, self._cpu_began = time.monotonic(), time.process_time()
        # The walltime is for the whole task, over any number of starts. Once spent, it is renewed.
        self._walltime = job.budget.walltime or math.inf
        self._used = run.walltime_used if run.walltime_used < self._walltime else 0.0
        self._deadline = self._began + self._walltime - self._used
        self._save_at = self._began + (job.checkpoint_interval or _FIRST_CHECKPOINT_SECONDS)
        self._precise_at = math.inf
        self.is_done = self._has_warned = self._has_forecast = False
        self._placements_before = run.totals.placements

    def wants_stop(self) -> bool:
        is_time_up = self._world.is_root and time.monotonic() >= self._deadline
        return self._signals.received or is_time_up

    def wants_checkpoint(self) -> bool:
        return self._world.is_root and time.monotonic() >= self._save_at

    def note_progress(self, attempts: int) -> None:
        now = time.monotonic()
        end = min(self._deadline, self._precise_at if self._precise_at > now else math.inf)
        left = end - now if math.isfinite(end) else None
        self._listener.progress(attempts, self._run.job.attempts, "attempts", left)

    def next_epoch(self, last: Epoch, placements: int, merged: Totals) -> tuple[Epoch, bool]:
        """And whether the run has reached its target, or never will."""
        run, job = self._run, self._run.job
        epoch = schedule.next_epoch(
            run.plan, job.budget, last, placements, int(merged.started_k[-1])
        )
        self._warn_if_out_of_reach(last, placements, merged)
        found = review(self._world, run, self._crew, merged, epoch)
        if found.work_factor is not None:
            self.is_done = self._world.on_root(lambda: self._is_over(found))
        return found.epoch, self.is_done

    def _is_over(self, found: Review) -> bool:
        now, job = time.monotonic(), self._run.job
        spent = self._run.sampling_seconds + now - self._began
        left = spent * ((found.work_factor or 0) - 1)
        self._precise_at = now + left
        if not (job.attempts or job.walltime) and (
            left > _HOPELESS and (spent > _PATIENCE or math.isinf(left))
            if found.has_polymers
            else spent > _PATIENCE_FOR_A_POLYMER
        ):
            wait = (
                f"it would need {duration(left)}"
                if _HOPELESS < left < math.inf
                else "more time would not help"
            )
            self._listener.say(f"warning: the run ends short of its target, since {wait}")
            return True
        if 0 < left < math.inf and now - self._began > _SECONDS_TO_JUDGE and not self._has_forecast:
            self._has_forecast = True
            self._listener.say(f"this may need about {duration(max(left, 1))} more")
        return left <= 0

    def _warn_if_out_of_reach(self, last: Epoch, placements: int, merged: Totals) -> None:
        """A tour's cost follows the number of its bins, so short tours tell that of the warm-up."""
        plan = self._run.plan
        if last.limit == plan.steps or self._has_warned:
            return
        now = time.monotonic()
        spent, made = now - self._began, merged.placements - self._placements_before
        if spent < _SECONDS_TO_JUDGE or not made:
            return
        bins_k = plan.layout.steering.start[1:]
        to_come = sum(bins_k[limit] for limit in schedule.later_limits(plan, last.limit))
        pace = max(made / spent, _GOOD_PACE * self._world.size)  # short epochs are mostly overhead
        needed = placements * to_come / bins_k[last.limit] / pace
        if now + needed > self._deadline:
            self._has_warned = True
            keys = " or ".join(f"`{HELD_KEYS[axis]}`" for axis in plan.wanted.flattened(plan.model))
            self._listener.say(
                f"warning: walks have reached {last.limit} steps, and {plan.steps} need about "
                f"{duration(needed)} more; raise `walltime`"
                + f", or hold a count with {keys}"
                * bool(keys)
            )

    def save_checkpoint(self, totals: Totals, checkpoint: Checkpoint) -> None:
        before = time.monotonic()
        self.save(totals, checkpoint, "running")
        now = time.monotonic()
        usual = min(now - self._began, _USUAL_CHECKPOINT_SECONDS)
        automatic = max(usual, _SAMPLING_PER_WRITING * (now - before))
        self._save_at = now + (self._run.job.checkpoint_interval or automatic)

    def save(self, totals: Totals, checkpoint: Checkpoint, state: str) -> None:
        world, earlier, seconds = self._world, self._run, time.monotonic() - self._began
        cpu_seconds = np.array([time.process_time() - self._cpu_began])
        world.sum(cpu_seconds)
        run = dataclasses.replace(
            earlier,
            totals=totals,
            state=state,
            sampling_cpu_seconds=earlier.sampling_cpu_seconds + float(cpu_seconds[0]),
            sampling_seconds=earlier.sampling_seconds + seconds,
            walltime_used=0.0 if state == "finished" else self._used + seconds,
            ranks=world.size,
        )
        saving.save(world, self._claim, run, checkpoint, self._crew, self._signals)
