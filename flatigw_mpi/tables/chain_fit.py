"""ln g from a chain's counts, by weighted least squares over the graph of its moves.

A link from a to b says ln g(b) − ln g(a) = ln rate(a → b) − ln rate(b → a). An anchor says that
ln g at a node has a given value. With D the incidence matrix of the links, r their log ratios, and
W and A the diagonal weights of links and anchors, x solves (DᵀWD + A) x = DᵀW r + A·values.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from flatigw_mpi.plans.chain import Chain, Links

_NEWTON_STEPS, _LONGEST_STEP, _SETTLED = 6, 2.0, 0.02  # the last two are in ln g

Solver = Callable[[np.ndarray, np.ndarray], np.ndarray]


class ChainFit:
    def __init__(self, chain: Chain, links: Links) -> None:
        self._chain, self.links, self.nodes = chain, links, chain.shape[0] * chain.shape[1]

    def _counted(self, counts: np.ndarray) -> tuple[np.ndarray, ...]:
        """By link: the moves either way, and the samples at either end."""
        flat, samples = counts.ravel(), np.maximum(self._chain.samples(counts).ravel(), 1)
        a, b, forward, backward = self.links
        return flat[forward], flat[backward], samples[a], samples[b]

    def plain(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log ratio and weight of links with moves both ways, as if all were independent."""
        forward, backward, at_a, at_b = self._counted(counts)
        return np.log((forward / at_a) / (backward / at_b)), 1 / (1 / forward + 1 / backward)

    def linearised(
        self, counts: np.ndarray, ln_g_n: np.ndarray, whole: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Log ratios and weights whose fit is a Newton step from ln g towards the likeliest one.

        The logarithm of a small count is biased. But given the n moves of a link, those forward
        are binomial, with the odds q/(1 − q) = g(b)·samples(a)/(g(a)·samples(b)) (Bradley and
        Terry, 1952). The score, forward − nq, is linear in the counts. `counts` may be a part of
        `whole`, whose weights n q (1 − q) are used.
        """
        rise = ln_g_n[self.links.b] - ln_g_n[self.links.a]
        own, every = self._counted(counts), self._counted(whole)
        chance, usual = (
            (1 + np.tanh((rise + np.log(at_a / at_b)) / 2)) / 2 for *_, at_a, at_b in (own, every)
        )
        weights = np.maximum((every[0] + every[1]) * usual * (1 - usual), 1e-12)
        share = np.sqrt(own[2] / every[2] * own[3] / every[3])
        return rise + (own[0] - (own[0] + own[1]) * chance) / (weights * share), weights

    def likeliest(
        self,
        counts: np.ndarray,
        ln_g_n: np.ndarray,
        slowness_l: np.ndarray,
        anchors: tuple[np.ndarray, np.ndarray],
    ) -> np.ndarray:
        """From a first guess. `anchors` has their weights and values."""
        ln_g_n, is_known = ln_g_n.copy(), np.isfinite(ln_g_n)
        for _ in range(_NEWTON_STEPS):
            ratios, weights = self.linearised(counts, ln_g_n, counts)
            fitted = self.solver(weights / slowness_l, anchors[0])(ratios[None], anchors[1][None])[
                0
            ]
            is_fitted = is_known & np.isfinite(fitted)
            step = np.clip(fitted[is_fitted] - ln_g_n[is_fitted], -_LONGEST_STEP, _LONGEST_STEP)
            ln_g_n[is_fitted] += step
            if np.abs(step).max(initial=0) < _SETTLED:
                break
        return ln_g_n

    @cached_property
    def incidence(self) -> Any:
        from scipy import sparse  # slow to import, and few runs need it

        count, ends = len(self.links.a), np.concatenate([self.links.a, self.links.b])
        entries = np.repeat([-1.0, 1.0], count), (np.tile(np.arange(count), 2), ends)
        return sparse.csr_array(entries, shape=(count, self.nodes))

    @cached_property
    def _component_n(self) -> np.ndarray:
        from scipy.sparse.csgraph import connected_components

        return np.asarray(connected_components(self.incidence.T @ self.incidence)[1])

    def solver(self, link_weights: np.ndarray, anchor_weights: np.ndarray) -> Solver:
        """From log ratios and anchors, by sample, to ln g; -inf where no link joins an anchor."""
        from scipy import sparse

        is_anchor = anchor_weights > 0
        known = np.flatnonzero(np.isin(self._component_n, self._component_n[is_anchor]))
        incidence = self.incidence[:, known]
        weighted = incidence.T * link_weights
        matrix = weighted @ incidence + sparse.diags_array(anchor_weights[known])
        factors = factorised(matrix) if len(known) else None

        def solve(ln_ratios_jl: np.ndarray, anchors_jn: np.ndarray) -> np.ndarray:
            ln_g = np.full((len(ln_ratios_jl), self.nodes), -np.inf)
            if factors:
                pull = (anchor_weights * np.where(is_anchor, anchors_jn, 0))[:, known]
                ln_g[:, known] = factors.solve(weighted @ ln_ratios_jl.T + pull.T).T
            return ln_g

        return solve


def factorised(matrix: Any) -> Any:
    """It is symmetric and positive, so it needs no pivoting."""
    from scipy.sparse.linalg import splu

    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
