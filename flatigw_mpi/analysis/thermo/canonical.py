"""Canonical thermodynamics, in one field or two. k_B is 1."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.analysis.thermo.conditions import Conditions
from flatigw_mpi.models.model import AXES


class Thermo(Table):
    _columns = "steps temperature free_energy± energy± entropy± specific_heat± reliable"


class Fields(Table):
    _columns = (
        "steps temperature field ln_z± contacts± s± contacts_variance± s_variance± "
        "covariance± reliable field2? s2±? s2_variance±? contacts_s2_covariance±? "
        "s_s2_covariance±?"
    )


def specific_heat(ensemble: Boltzmann) -> np.ndarray:
    return np.asarray(ensemble.beta_p**2 * ensemble.cumulant(0, 0))


def thermo(rows: Iterable[DosRow], conditions: Conditions) -> Thermo:
    def columns(row: DosRow, some: Conditions) -> dict[str, Any]:
        ensemble = some.ensemble(row)
        means = [ensemble.mean_count(axis) for axis in range(AXES)]
        with np.errstate(invalid="ignore"):
            return jackknife.with_errors(
                row.is_exact,
                entropy=ensemble.ln_z - sum(map(np.multiply, ensemble.fields_ap, means)),
                free_energy=-some.temperature * ensemble.ln_z,
                energy=-means[0],
                specific_heat=specific_heat(ensemble),
            ) | {
                "steps": row.steps,
                "temperature": some.temperature,
                "verdict": ensemble.verdict_p,
            }

    return Thermo._of(columns(row, some) for row in rows for some in conditions.blocks(row))


def fields(rows: Iterable[DosRow], conditions: Conditions) -> Fields:
    def columns(row: DosRow, some: Conditions) -> dict[str, Any]:
        ensemble = some.ensemble(row)
        unit = row.plan.model.units[0]  # the column `contacts` is m
        samples = {
            "ln_z": ensemble.ln_z,
            "contacts": ensemble.mean_count(0) / unit,
            "s": ensemble.mean_count(1),
            "contacts_variance": ensemble.cumulant(0, 0) / unit**2,
            "s_variance": ensemble.cumulant(1, 1),
            "covariance": ensemble.cumulant(0, 1) / unit,
        }
        if len(row.plan.model.counts) > 1:
            samples |= {
                "s2": ensemble.mean_count(2),
                "s2_variance": ensemble.cumulant(2, 2),
                "contacts_s2_covariance": ensemble.cumulant(0, 2) / unit,
                "s_s2_covariance": ensemble.cumulant(1, 2),
            }
        labels = {"steps": row.steps, "verdict": ensemble.verdict_p} | some.columns(row.plan)
        return jackknife.with_errors(row.is_exact, **samples) | labels

    return Fields._of(columns(row, some) for row in rows for some in conditions.blocks(row))
