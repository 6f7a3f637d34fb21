"""A smooth ln g over length and m, for steering the chain of varying length.

Steered node by node, noise makes pits. A walker in one keeps its shape, its counts then describe
that shape alone, and the pit deepens. So this is the fit of tables/chain_fit.py with a prior on
second differences, along m and along the length: each is -_BEND·σ ± σ. The scale σ falls with the
shortfall from the largest m, since ln g bends sharply only there. The prior also carries the
surface on to the nodes that no walk has reached.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from flatigw_mpi.plans.chain import Chain
from flatigw_mpi.tables.chain_fit import ChainFit

_SHARPEST, _POWER, _SMOOTHEST = 8.0, 1.5, 0.02  # σ, as measured on the square lattice
_BEND = 0.4  # less than the truth, so that walkers are not drawn on faster than they can relax
_OFFERS_A_SAMPLE = 10
_TIE = 1e-9  # to 0, which keeps the equations solvable with no anchor


def _second_differences(count: int) -> sparse.sparray:
    return sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(count - 2, count))


def smooth_ln_g(
    chain: Chain, counts: np.ndarray, grown_km: np.ndarray, shortfall_km: np.ndarray
) -> np.ndarray:
    """`grown_km` anchors the surface where it is finite, each value to ±1."""
    fit, (lengths, width) = ChainFit(chain, counts), grown_km.shape
    incidence, is_anchor = fit.incidence(), np.isfinite(grown_km).ravel()
    weighted = incidence.T * (fit.link_weights / _OFFERS_A_SAMPLE)
    matrix = weighted @ incidence + sparse.diags_array(is_anchor + _TIE)
    pull = weighted @ fit.ln_ratios(counts) + np.where(is_anchor, grown_km.ravel(), 0)
    scale = _SHARPEST / (1 + np.maximum(shortfall_km, 0)) ** _POWER
    for differences, own in (
        (sparse.kron(sparse.eye_array(lengths), _second_differences(width)), scale[:, 1:-1]),
        (sparse.kron(_second_differences(lengths), sparse.eye_array(width)), scale[1:-1]),
    ):
        weighted = sparse.csr_array(differences).T * np.maximum(own.ravel(), _SMOOTHEST) ** -2
        matrix += weighted @ differences
        pull -= weighted @ (_BEND * own.ravel())
    return np.asarray(splu(sparse.csc_array(matrix)).solve(pull)).reshape(lengths, width)
