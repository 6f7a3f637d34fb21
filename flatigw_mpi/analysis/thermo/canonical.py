"""Canonical thermodynamics, in one field or two. Energies are in contacts, and k_B = 1."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.analysis.thermo.conditions import Conditions


@dataclass(frozen=True)
class Thermo(Table):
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
class Fields(Table):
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
    field2: np.ndarray | None = None
    s2: np.ndarray | None = None
    s2_error: np.ndarray | None = None
    s2_variance: np.ndarray | None = None
    s2_variance_error: np.ndarray | None = None
    contacts_s2_covariance: np.ndarray | None = None
    contacts_s2_covariance_error: np.ndarray | None = None
    s_s2_covariance: np.ndarray | None = None
    s_s2_covariance_error: np.ndarray | None = None


def specific_heat(row: DosRow, ensemble: Boltzmann) -> np.ndarray:
    return np.asarray(ensemble.beta_p**2 * ensemble.covariance(row.contacts_b, row.contacts_b))


def thermo(rows: Iterable[DosRow], temperatures: np.ndarray) -> Thermo:
    def columns(row: DosRow) -> dict[str, Any]:
        ensemble = Boltzmann(row, 1 / temperatures)
        energy = -ensemble.mean(row.contacts_b)
        with np.errstate(invalid="ignore"):
            return jackknife.with_errors(
                row.is_exact,
                entropy=ensemble.ln_z + energy / temperatures,
                free_energy=-temperatures * ensemble.ln_z,
                energy=energy,
                specific_heat=specific_heat(row, ensemble),
            ) | {"steps": row.steps, "temperature": temperatures, "reliable": ensemble.is_trusted_p}

    return Thermo._of(map(columns, rows))


def fields(rows: Iterable[DosRow], conditions: Conditions) -> Fields:
    def columns(row: DosRow, some: Conditions) -> dict[str, Any]:
        ensemble = some.ensemble(row)
        m, one, two = ensemble.values_vb
        samples = {
            "ln_z": ensemble.ln_z,
            "contacts": ensemble.mean(m),
            "s": ensemble.mean(one),
            "contacts_variance": ensemble.covariance(m, m),
            "s_variance": ensemble.covariance(one, one),
            "covariance": ensemble.covariance(m, one),
        }
        if len(row.plan.model.counts) > 1:
            samples |= {
                "s2": ensemble.mean(two),
                "s2_variance": ensemble.covariance(two, two),
                "contacts_s2_covariance": ensemble.covariance(m, two),
                "s_s2_covariance": ensemble.covariance(one, two),
            }
        labels = {"steps": row.steps, "reliable": ensemble.is_trusted_p} | some.columns(row.plan)
        return jackknife.with_errors(row.is_exact, **samples) | labels

    return Fields._of(columns(row, some) for row in rows for some in conditions.blocks(row))
