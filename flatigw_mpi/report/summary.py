"""What a run and `status` print."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flatigw_mpi.analysis.reliability import MIN_WALKERS
from flatigw_mpi.analysis.result import Result
from flatigw_mpi.report.wording import duration, measured


def health_lines(result: Result) -> list[str]:
    status, job = result.status(), result.job
    seconds = duration(status["sampling_cpu_seconds"])
    if status["shut_in"]:
        return [f"the origin is shut in: this realisation has no walk of {job.steps} steps"]
    if job.sampler == "exact":
        walks = sum(result.dos(job.steps).visits.tolist()) if status["visited_bins"] else 0
        return [f"{walks:,} walks of {job.steps} steps, counted exactly in {seconds} of CPU"]
    reliable, visited = status["reliable_bins"], status["visited_bins"]
    trusted = status["trusted_steps"]
    lines = [
        f"{status['attempts']:,} attempts, {status['placements']:,} placements, {seconds} of CPU",
        f"trusted up to N = {trusted}" if trusted else "no length can be trusted yet",
        f"at N = {job.steps}, {reliable} of {visited} visited bins are reliable",
    ]
    if job.walkers < MIN_WALKERS:
        lines.append(f"error bars need at least {MIN_WALKERS} walkers to be reliable")
    elif not visited:
        lines.append(f"no walk has reached {job.steps} steps; raise attempts")
    if not job.is_branching and (trusted < job.steps or reliable < visited):
        lines.append('some bins are unreliable; sampler = "stratified" reaches much further')
    return lines


def leading_zero_lines(result: Result) -> list[str]:
    zeros, lines = result.zeros(), []
    for steps in np.unique(zeros.steps):
        text = "none stands out from the noise" if result.job.sampler != "exact" else "none"
        for i in np.flatnonzero(zeros.leading & (zeros.steps == steps)):
            re, im = (
                measured(zeros.re[i], zeros.re_error[i]),
                measured(zeros.im[i], zeros.im_error[i]),
            )
            text = f"({re}) + ({im})i" + ("" if zeros.reliable[i] else "  UNRELIABLE")
        lines.append(f"leading zero at N = {steps}: {text}")
    return lines


def status_table(statuses: Sequence[dict[str, Any]]) -> list[str]:
    rows = [("file", "state", "attempts", "done", "attempts/s", "time left", "trusted N")]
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
                f"{status['trusted_steps']} of {status['steps']}",
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
