"""Canonical thermodynamics, in one field or two. k_B is 1."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.analysis.thermo.conditions import Conditions
from flatigw_mpi.plans.ensemble import COUPLING_KEYS


class Thermo(Table):
    _columns = (
        "steps temperature free_energy± energy± entropy± specific_heat± reliable field? field2?"
    )


class Fields(Table):
    _columns = (
        "steps temperature field ln_z± contacts± s± contacts_variance± s_variance± "
        "covariance± reliable field2? s2±? s2_variance±? contacts_s2_covariance±? "
        "s_s2_covariance±?"
    )


def specific_heat(ensemble: Boltzmann) -> np.ndarray:
    """dE/dT at fixed couplings: the variance of the whole energy over T. It is 0 at T = ∞."""
    over_t = ensemble.fields_ap * (ensemble.beta_p != 0)
    return ensemble.cumulant(over_t, over_t)


def thermo(rows: Iterable[DosRow], conditions: Conditions) -> Thermo:
    def columns(row: DosRow, some: Conditions) -> dict[str, Any]:
        ensemble, couplings = some.ensemble(row), some.couplings_ap
        gains = np.vstack([np.ones_like(some.temperature), np.nan_to_num(couplings)])
        names = COUPLING_KEYS[1 : 1 + len(row.plan.model.counts)]
        labels = some.columns(row.plan) | dict(zip(names, couplings, strict=False))
        with np.errstate(invalid="ignore"):
            return jackknife.with_errors(
                row.is_exact,
                entropy=ensemble.ln_z - ensemble.mean_count(ensemble.fields_ap),
                free_energy=-some.temperature * ensemble.ln_z,
                energy=0 - ensemble.mean_count(gains),
                specific_heat=specific_heat(ensemble),
            ) | {"steps": row.steps, "verdict": ensemble.verdict_p, **labels}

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
