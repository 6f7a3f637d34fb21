"""Before a run samples: refuse what could never end, and say what was understood."""

import os

from flatigw_mpi.analysis.estimate import trust
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.keys import is_unused, papers_keys
from flatigw_mpi.job.planning import in_words
from flatigw_mpi.job.reader import Settings
from flatigw_mpi.job.resuming import taken_from_file
from flatigw_mpi.job.spec import Job, new_job
from flatigw_mpi.methods.catalogue import AUTO, FLATIGW
from flatigw_mpi.plans import schedule
from flatigw_mpi.report.wording import duration, remedy

_LETTERS_SHOWN = 400


def checked_job(task: Settings, ranks: int = 1) -> Job:
    require_an_end(job := new_job(task, ranks))
    return job


def require_an_end(job: Job) -> None:
    if not (job.attempts or job.walltime) and (verdict := trust.of_plan(job.plan, job.walkers)):
        reason = str(trust.reasons(verdict))
        raise FlatigwError(
            f"this job can never become reliable: {trust.INCURABLE[reason]}; {remedy(reason)}, "
            "or set a walltime to run it all the same"
        )


def model_lines(job: Job) -> list[str]:
    letters = job.sequence[:_LETTERS_SHOWN] + "…" * (len(job.sequence) > _LETTERS_SHOWN)
    lines = [f"the sequence has {len(job.sequence)} monomers: {letters}"] * bool(letters)
    about = job.matrix and job.matrix.description
    if job.native:
        lines.append(f"the native structure has {len(job.model.native or ())} contacts")
    return lines + [f"the matrix is {about}"] * bool(about)


def opening_lines(task: Settings, job: Job, is_new: bool, ranks: int) -> list[str]:
    lines = []
    if job.sampler == FLATIGW.name and (keys := papers_keys(task)):
        lines.append(
            f"the job gives {' and '.join(keys)} and no sampler, so it runs flatigw, the paper's "
            "method; without that it would run auto"
        )
    lines += model_lines(job)
    unused = (name for name in task if is_unused(name, job.sampler))
    lines += [f"note: {name} has no effect on sampler {job.sampler}" for name in unused]
    if not is_new and (taken := taken_from_file(task, job)):
        lines.append(f"note: taken from {job.output}: {taken}")
    older = FLATIGW.name.join(job.output.rsplit(AUTO.name, 1))
    if is_new and "sampler" not in task and os.path.exists(older):
        lines.append(f"note: this is a new run; to resume {older}, add sampler = {FLATIGW.name}")
    if job.sampler == AUTO.name:
        lines.append(f"auto chose {in_words(job.plan)}")
    if left := job.plan.unserved_goals:
        lines.append(f"note: the densest bins of lengths up to {left[-1]} need runs of their own")
    if job.budget.walltime and not job.walltime:
        most = duration(job.budget.walltime)
        lines.append(f"it runs until it is reliable, for {most} at most; Ctrl-C keeps what it has")
    if job.walkers < ranks:
        lines.append(f"note: with {job.walkers} walkers, {ranks - job.walkers} rank(s) idle")
    least = job.walkers * (schedule.warm_up_attempts(job.plan) + 1)
    if job.attempts and job.attempts < least:
        lines.append(
            f"warning: {job.attempts:,} attempts are too few; {job.walkers:,} walkers need "
            f"{least:,} before each has tried a walk of {job.steps} steps"
        )
    return lines
