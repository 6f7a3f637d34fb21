"""What a run and `status` print."""

import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.folding import Folding
from flatigw_mpi.analysis.result import Result, estimates_of
from flatigw_mpi.analysis.thermo.dos import summed
from flatigw_mpi.job.keys import KEYS
from flatigw_mpi.job.outputs import escaped
from flatigw_mpi.job.spec import Job
from flatigw_mpi.keys.key import Role
from flatigw_mpi.report.wording import duration, exponential, measured, remedy

_PLURAL = {"linear": "walks", "ring": "rings", "star": "stars"}


def health_lines(result: Result, status: dict[str, Any]) -> list[str]:
    job, seconds = result.job, duration(status["sampling_cpu_seconds"])
    if status["shut_in"]:
        return [f"the origin is shut in: this model has no walk of {job.steps} steps"]
    if job.is_exact:
        kind = _PLURAL[job.topology]
        walks = sum(result.dos(job.steps).visits.tolist()) if status["visited_bins"] else 0
        return [f"{walks:,} {kind} of {job.steps} steps, counted exactly in {seconds} of CPU"]
    reliable, visited = status["reliable_bins"], status["visited_bins"]
    lines = [
        f"{status['attempts']:,} attempts, {status['placements']:,} placements, {seconds} of CPU",
        _trust(status),
        f"at N = {job.steps}, {reliable} of {visited} visited bins are reliable",
    ]
    if not visited:
        lines.append(f"no walk has reached {job.steps} steps; {way_on(job)}")
    elif reason := status["reason"]:
        what = (
            "the others' commonest reason is"
            if status["trusted"]
            else "what the job is after is flagged"
        )
        meaning = (trust.CURABLE | trust.INCURABLE)[reason]
        lines.append(f"{what} `{reason}`: {meaning}; {_advice(status)}")
    if job.target_error:
        error = status["error"] if status["trusted"] else np.inf
        verdict = "is reached" if error <= job.target_error else "is NOT reached"
        found = f"has errors of up to {error:.2g}" if error < np.inf else "is not reliable"
        lines.append(f"target_error = {job.target_error:g} {verdict}: what it is after {found}")
    if job.plan.measures:
        lines.append("measures and knots have flags of their own")
    return lines


def _advice(status: dict[str, Any]) -> str:
    factor, limit = status["work_factor"], status["attempts_wanted"]
    if factor and status["attempts"] == limit:
        return f"raise attempts to about {float(f'{factor * limit:.2g}'):,.0f}"
    return remedy(status["reason"], factor and (factor - 1) * status["sampling_seconds"])


def better_command(job: Job, status: dict[str, Any]) -> list[str]:
    """For a run with flagged bins, whose sampler has no Markov chain to reach them."""
    if job.is_exact or job.plan.sampler.markov or job.plan.wanted.aims or not status["reason"]:
        return []
    words, usual = ["flatigw", "run"], Job()
    for name, value in job.by_key.items():
        is_kept = KEYS[name].role in (Role.MODEL, Role.STORAGE) and name != "lengths"
        if is_kept and value != getattr(usual, name):
            text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
            words += [f"--{name.replace('_', '-')}", text]
    stem = job.output.removesuffix(".h5").removesuffix(f"_{job.sampler}")
    command = shlex.join([*words, "--output", escaped(f"{stem}_auto.h5")])
    return [f"the default sampler, auto, reaches much further: {command}"]


def way_on(job: Job) -> str:
    """How to make a finished run longer."""
    if job.target_error:
        return "lower target_error"
    if job.attempts:
        return "raise attempts"
    return "run it again, or raise walltime" if job.walltime else "set target_error or walltime"


def _is_trusted_past_a_gap(status: dict[str, Any]) -> bool:
    return bool(status.get("trusted_at_n")) and status["trusted_steps"] < status["steps"]


def _trust(status: dict[str, Any]) -> str:
    trusted, steps = status["trusted_steps"], status["steps"]
    if _is_trusted_past_a_gap(status):
        shorter = f"so is every length up to {trusted}; " if trusted else ""
        return f"N = {steps} is trusted; {shorter}for the others, see each bin's flag"
    return f"trusted up to N = {trusted}" if trusted else "no length can be trusted yet"


def finding_lines(result: Result) -> list[str]:
    energy = result.job.model.energy
    unit, change = f"energy_unit = {energy.unit or 1:g}", f"{energy.rounding:.6g}"
    rounding = [f"the matrix was rounded to {unit}; the largest change is {change}"]
    return (
        rounding * bool(energy.rounding) + lowest_energy_lines(result) + leading_zero_lines(result)
    )


def lowest_energy_lines(result: Result) -> list[str]:
    """Of a sequence, or of a plug-in's energy."""
    job = result.job
    is_wanted = (job.sequence or job.model.energy.hook) and job.contacts
    if (
        not is_wanted
        or job.plan.sums_over_held
        or not len(row := estimates_of(result).row(job.steps))
    ):
        return []
    contacts, ln_g_jb, *_ = summed(row, row.contacts_b)
    energy = 0 - contacts[-1] * job.model.units[0]
    lowest = f"lowest energy{'' if job.is_exact else ' found'}: {energy:.10g}"
    if job.is_exact:
        walks = sum(result.dos(job.steps).count[row.contacts_b == contacts[-1]].tolist())
        return [f"{lowest}, with a degeneracy of {walks:,}, rotations and reflections included"]
    ln_g = measured(ln_g_jb[0, -1], float(jackknife.error(ln_g_jb[:, -1])))
    flag = "" if row.reliable_b[row.contacts_b == contacts[-1]].all() else " (UNRELIABLE)"
    return [
        f"{lowest}, with a degeneracy of about {exponential(ln_g_jb[0, -1])}: ln g = {ln_g}{flag}",
        "a lower energy may exist; sampling cannot rule that out",
    ]


def leading_zero_lines(result: Result) -> list[str]:
    zeros, lines = result.zeros(), []
    for steps in np.unique(zeros.steps):
        text = "none stands out from the noise" if not result.job.is_exact else "none"
        for i in np.flatnonzero(zeros.leading & (zeros.steps == steps)):
            re = measured(zeros.re[i], zeros.re_error[i])
            im = measured(zeros.im[i], zeros.im_error[i])
            text = f"({re}) + ({im})i"
        lines.append(f"leading zero at N = {steps}: {text}")
    return lines


def screen_lines(table: Folding, path: str) -> list[str]:
    designs = table.designability()
    exact, folders = table.proven.sum(), designs.sequences.sum()
    return [
        f"{len(table):,} sequences: {exact:,} exact, {table.reliable.sum():,} reliable",
        f"{folders:,.0f} have one lowest structure; they fold to {len(designs):,} in all",
        f"for the table: {shlex.join(['flatigw', 'export', 'folding', path])}",
    ]


def status_table(statuses: Sequence[dict[str, Any]]) -> list[str]:
    rows = [("file", "state", "attempts", "done", "attempts/s", "time left", "trusted N", "advice")]
    for status in statuses:
        wanted, rate, left = (
            status[k] for k in ("attempts_wanted", "attempts_per_second", "seconds_left")
        )
        rows.append(
            (
                status["file"],
                status["state"] + (", shut in" if status["shut_in"] else ""),
                f"{status['attempts']:,}",
                f"{100 * status['attempts'] // wanted}%" if wanted else "-",
                f"{rate:,.0f}" if rate else "-",
                duration(left) if left else "-",
                f"{status['trusted_steps']} of {status['steps']}"
                + ", and N itself" * _is_trusted_past_a_gap(status),
                ""
                if status["trusted"] or status["shut_in"]
                else f"{status['reason']}: {_advice(status)}",
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
