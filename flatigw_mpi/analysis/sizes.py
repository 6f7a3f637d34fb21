"""The size of a walk against temperature."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from flatigw_mpi.analysis import jackknife
from flatigw_mpi.analysis.dos import half_length
from flatigw_mpi.analysis.ensemble import Ensemble
from flatigw_mpi.analysis.rows import Row, Source
from flatigw_mpi.errors import FlatigwError


@dataclass(frozen=True)
class Sizes:
    steps: np.ndarray
    temperature: np.ndarray
    end_to_end_squared: np.ndarray
    end_to_end_squared_error: np.ndarray
    gyration_squared: np.ndarray
    gyration_squared_error: np.ndarray
    ratio: np.ndarray
    ratio_error: np.ndarray
    nu: np.ndarray
    nu_error: np.ndarray
    reliable: np.ndarray


def mean_sizes(row: Row, beta: np.ndarray | float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Samples of ⟨R_e²⟩ and ⟨R_g²⟩, and whether they are trusted."""
    if row.sizes_jb is None:
        raise FlatigwError(
            f"no sizes at length {row.steps}; a run needs sizes = true, and it among `lengths`"
        )
    ensemble = Ensemble(row, beta)
    return (
        ensemble.mean(row.sizes_jb[..., 0]),
        ensemble.mean(row.sizes_jb[..., 1]),
        ensemble.is_trusted_p,
    )


def effective_nu(long: Row, short: Row, beta: np.ndarray | float, size: int = 1) -> np.ndarray:
    """Samples of half the slope of ln ⟨R²⟩ against ln N; `size` is 0 for R_e and 1 for R_g."""
    both = jackknife.aligned([mean_sizes(row, beta)[size] for row in (long, short)])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.log(both[:, 0] / both[:, 1]) / (2 * np.log(long.steps / short.steps)))


def sizes(source: Source, lengths: Iterable[int], temperatures: np.ndarray) -> Sizes:
    def columns(steps: int) -> dict[str, Any]:
        row, beta, nu = source.row(steps), 1 / temperatures, np.full((1, 1), np.nan)
        end_to_end, gyration, is_trusted = mean_sizes(row, beta)
        if half := half_length(source, steps):
            short = source.row(half)
            nu, is_trusted = effective_nu(row, short, beta), is_trusted & mean_sizes(short, beta)[2]
        with np.errstate(invalid="ignore"):
            return jackknife.with_errors(
                row.is_exact,
                end_to_end_squared=end_to_end,
                gyration_squared=gyration,
                ratio=gyration / end_to_end,
                nu=nu,
            ) | {"steps": steps, "temperature": temperatures, "reliable": is_trusted}

    return jackknife.table(Sizes, map(columns, lengths))
