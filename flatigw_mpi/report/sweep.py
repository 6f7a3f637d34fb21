"""Which β_max buys the most accuracy for a CPU second."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flatigw_mpi.analysis.health import merit
from flatigw_mpi.analysis.result import Result, estimates_of
from flatigw_mpi.job.keys import MODEL_KEYS
from flatigw_mpi.report.style import Data, Plot, Sheet, looks

SHARE = 0.6  # of m_max; beyond it flatIGW's errors are too noisy to rank by


class Scan(NamedTuple):
    name: str
    beta_max: np.ndarray
    merit: np.ndarray
    is_sound: np.ndarray

    def verdict(self) -> str:
        if not self.merit.any():
            return f"{self.name}: no β_max has covered the bins yet"
        best = int(np.lexsort((self.merit, self.is_sound))[-1])
        flag = "" if self.is_sound[best] else "; UNRELIABLE, as every run has unreliable bins"
        return (
            f"{self.name}: the best β_max is {self.beta_max[best]:g} "
            f"(merit about {float(f'{self.merit[best]:.2g}'):,g}{flag})"
        )


def scans(results: Sequence[Result]) -> list[Scan]:
    """One for each model that flatIGW sampled at several β_max."""
    groups: dict[tuple, dict[float, list[Result]]] = defaultdict(lambda: defaultdict(list))
    for result in results:
        if (job := result.job).sampler == "flatigw":
            model = tuple(getattr(job, name) for name in (*MODEL_KEYS, "gain"))
            groups[model][job.beta_max].append(result)
    return [_scan(runs) for runs in groups.values() if len(runs) > 1]


def _scan(runs: dict[float, list[Result]]) -> Scan:
    betas = sorted(runs)
    measures = [np.array([merit(estimates_of(result), SHARE) for result in runs[b]]) for b in betas]
    with np.errstate(divide="ignore"):
        # Variances average over seeds; merits do not.
        merits = np.array([1 / np.mean(1 / measure[:, 0]) for measure in measures])
    job = runs[betas[0]][0].job
    name = f"{job.lattice}, N = {job.steps}" + f", gain {job.gain}" * (job.gain != 1)
    return Scan(name, np.array(betas), merits, np.array([m[:, 1].all() for m in measures]))


def sweep_plot(all_scans: Sequence[Scan]) -> Plot | None:
    if not any(scan.merit.any() for scan in all_scans):
        return None
    (panel,) = (sheet := Sheet()).panels
    for scan, look in zip(all_scans, looks([scan.name for scan in all_scans]), strict=True):
        value = np.where(scan.merit > 0, scan.merit, np.nan)
        panel.plot(scan.beta_max, value, color=look.colour, lw=0.8)
        sheet.points(panel, Data(scan.beta_max, value, 0, scan.is_sound), look)
    panel.set(xlabel=r"$\beta_G^{\max}$", ylabel="merit (1/s)", yscale="log")
    caption = f"Merit, 1/(mean variance of ln g × CPU seconds), for m up to {SHARE} of its maximum."
    return sheet.done("sweep", f"{caption} Higher is cheaper.").titled("flatIGW")
