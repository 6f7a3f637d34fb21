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


def heat_peak(row: Row, hottest: bool = False) -> tuple[np.ndarray, bool] | None:
    """Samples of β at the highest maximum of the specific heat, or the hottest, and if trusted."""

    def slope(beta: np.ndarray | float) -> np.ndarray:
        ensemble, m = Ensemble(row, beta), row.contacts_b
        return np.asarray(2 * ensemble.covariance(m, m) + beta * ensemble.third_cumulant(m))

    slopes_jp = slope(SEARCH_BETAS)
    slopes = slopes_jp[0]
    maxima = np.flatnonzero((slopes[:-1] > 1e-12) & (slopes[1:] < -1e-12))
    if not len(maxima):
        return None
    betas = [jackknife.root(lambda b: slope(b)[:, 0], *SEARCH_BETAS[i : i + 2]) for i in maxima]
    ensemble = Ensemble(row, np.array([beta[0] for beta in betas]))
    heat, is_trusted = _heat(row, ensemble), ensemble.is_trusted_p
    best = max(range(len(betas)), key=lambda i: (is_trusted[i], -i if hottest else heat[0, i]))
    # With other noise a rival of about the same height would win, and no error bar covers that.
    # The margin is wide, since in a near tie only a fluke would pass a narrow one.
    lead = np.delete(heat[:, [best]] - heat, best, axis=1)
    is_clear = hottest or (lead[0] >= 5 * jackknife.error(lead, row.is_exact)).all()
    # So would a shoulder: a place beyond the error bar that could be as high and as level.
    drop = heat[:, [best]] - _heat(row, Ensemble(row, SEARCH_BETAS))
    is_far = np.abs(SEARCH_BETAS - betas[best][0]) > 5 * jackknife.error(betas[best], row.is_exact)
    has_shoulder = (is_far & _may_be_zero(row, drop) & _may_be_zero(row, slopes_jp)).any()
    return betas[best], bool(is_trusted[best] and is_clear and not has_shoulder)


def _may_be_zero(row: Row, samples: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(samples[0]) < 3 * jackknife.error(samples, row.is_exact))


def peak(rows: Iterable[Row]) -> Peak:
    def columns(row: Row, beta: np.ndarray, is_trusted: bool) -> dict[str, Any]:
        return jackknife.with_errors(
            row.is_exact, temperature=1 / beta, specific_heat=_heat(row, Ensemble(row, beta[0]))
        ) | {"steps": row.steps, "reliable": is_trusted}

    return jackknife.table(Peak, (columns(r, *found) for r in rows if (found := heat_peak(r))))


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
