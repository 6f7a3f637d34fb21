"""Canonical thermodynamics, in one field or two. Energies are in contacts, and k_B = 1."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from flatigw_mpi.analysis import jackknife
from flatigw_mpi.analysis.ensemble import Ensemble
from flatigw_mpi.analysis.rows import Row

SEARCH_BETAS = np.geomspace(0.01, 10, 400)


@dataclass(frozen=True)
class Thermo:
    steps: np.ndarray
    temperature: np.ndarray
    free_energy: np.ndarray
    free_energy_error: np.ndarray
    energy: np.ndarray
    energy_error: np.ndarray
    entropy: np.ndarray
    entropy_error: np.ndarray
    specific_heat: np.ndarray
    specific_heat_error: np.ndarray
    reliable: np.ndarray


@dataclass(frozen=True)
class Peak:
    steps: np.ndarray
    temperature: np.ndarray
    temperature_error: np.ndarray
    specific_heat: np.ndarray
    specific_heat_error: np.ndarray
    reliable: np.ndarray


@dataclass(frozen=True)
class Fields:
    steps: np.ndarray
    temperature: np.ndarray
    field: np.ndarray
    ln_z: np.ndarray
    ln_z_error: np.ndarray
    contacts: np.ndarray
    contacts_error: np.ndarray
    s: np.ndarray
    s_error: np.ndarray
    contacts_variance: np.ndarray
    contacts_variance_error: np.ndarray
    s_variance: np.ndarray
    s_variance_error: np.ndarray
    covariance: np.ndarray
    covariance_error: np.ndarray
    reliable: np.ndarray


def _heat(row: Row, ensemble: Ensemble) -> np.ndarray:
    return np.asarray(ensemble.beta_p**2 * ensemble.covariance(row.contacts_b, row.contacts_b))


def thermo(rows: Iterable[Row], temperatures: np.ndarray) -> Thermo:
    def columns(row: Row) -> dict[str, Any]:
        ensemble = Ensemble(row, 1 / temperatures)
        energy = -ensemble.mean(row.contacts_b)
        with np.errstate(invalid="ignore"):
            return jackknife.with_errors(
                row.is_exact,
                entropy=ensemble.ln_z + energy / temperatures,
                free_energy=-temperatures * ensemble.ln_z,
                energy=energy,
                specific_heat=_heat(row, ensemble),
            ) | {"steps": row.steps, "temperature": temperatures, "reliable": ensemble.is_trusted_p}

    return jackknife.table(Thermo, map(columns, rows))


def peak_beta(row: Row, hottest: bool = False) -> np.ndarray | None:
    """Samples of β at the specific heat's highest maximum, or its hottest. Trusted ones come first."""

    def slope(beta: np.ndarray | float) -> np.ndarray:
        ensemble, m = Ensemble(row, beta), row.contacts_b
        return np.asarray(2 * ensemble.covariance(m, m) + beta * ensemble.third_cumulant(m))

    ensemble, slopes = Ensemble(row, SEARCH_BETAS), slope(SEARCH_BETAS)[0]
    maxima = np.flatnonzero((slopes[:-1] > 1e-12) & (slopes[1:] < -1e-12))
    if not len(maxima):
        return None
    heat = _heat(row, ensemble)[0]
    best = max(maxima, key=lambda i: (ensemble.is_trusted_p[i], -i if hottest else heat[i]))
    return jackknife.root(lambda beta: slope(beta)[:, 0], *SEARCH_BETAS[best : best + 2])


def peak(rows: Iterable[Row]) -> Peak:
    def columns(row: Row, beta: np.ndarray) -> dict[str, Any]:
        ensemble = Ensemble(row, beta[0])
        return jackknife.with_errors(
            row.is_exact, temperature=1 / beta, specific_heat=_heat(row, ensemble)
        ) | {"steps": row.steps, "reliable": ensemble.is_trusted_p}

    found = ((row, peak_beta(row)) for row in rows)
    return jackknife.table(Peak, (columns(row, beta) for row, beta in found if beta is not None))


def fields(rows: Iterable[Row], temperatures: np.ndarray, strengths: np.ndarray) -> Fields:
    def columns(row: Row, temperature: float) -> dict[str, Any]:
        ensemble = Ensemble(row, 1 / temperature, strengths)
        m, s = row.contacts_b, ensemble.s_b
        return jackknife.with_errors(
            row.is_exact,
            ln_z=ensemble.ln_z,
            contacts=ensemble.mean(m),
            s=ensemble.mean(s),
            contacts_variance=ensemble.covariance(m, m),
            s_variance=ensemble.covariance(s, s),
            covariance=ensemble.covariance(m, s),
        ) | {
            "steps": row.steps,
            "temperature": temperature,
            "field": strengths,
            "reliable": ensemble.is_trusted_p,
        }

    return jackknife.table(Fields, (columns(row, t) for row in rows for t in temperatures))
