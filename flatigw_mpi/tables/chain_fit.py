"""ln g from a chain's counts, by weighted least squares over the graph of its moves.

A link from a to b says ln g(b) − ln g(a) = ln rate(a → b) − ln rate(b → a). An anchor says that
ln g at a node has a given value. With D the incidence matrix of the links, r their log ratios, and
W and A the diagonal weights of links and anchors, x solves (DᵀWD + A) x = DᵀW r + A·values.
"""

from typing import Any

import numpy as np

from flatigw_mpi.plans.chain import Chain


class ChainFit:
    def __init__(self, chain: Chain, counts: np.ndarray) -> None:
        self._chain, self.links = chain, chain.links(counts)
        self.nodes = chain.shape[0] * chain.shape[1]
        flat = counts.ravel()
        # As if all offers were independent.
        self.link_weights = 1 / (1 / flat[self.links.forward] + 1 / flat[self.links.backward])

    def ln_ratios(self, counts: np.ndarray) -> np.ndarray:
        """By link. `counts` may lack some walkers, and so a move that only they saw."""
        flat, samples = counts.ravel(), np.maximum(self._chain.samples(counts).ravel(), 1)
        forward = np.maximum(flat[self.links.forward], 0.5) / samples[self.links.a]
        backward = np.maximum(flat[self.links.backward], 0.5) / samples[self.links.b]
        return np.asarray(np.log(forward / backward))

    def incidence(self) -> Any:
        from scipy import sparse  # slow to import, and few runs need it

        count, ends = len(self.links.a), np.concatenate([self.links.a, self.links.b])
        entries = np.repeat([-1.0, 1.0], count), (np.tile(np.arange(count), 2), ends)
        return sparse.csr_array(entries, shape=(count, self.nodes))

    def solve(
        self,
        ln_ratios_jl: np.ndarray,
        link_weights: np.ndarray,
        anchor_weights: np.ndarray,
        anchors_jn: np.ndarray,
    ) -> np.ndarray:
        """ln g by sample and node; -inf at a node with no path of links to an anchor."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        incidence = self.incidence()
        _, component = sparse.csgraph.connected_components(incidence.T @ incidence)
        is_anchor = anchor_weights > 0
        known = np.flatnonzero(np.isin(component, component[is_anchor]))
        ln_g = np.full((len(ln_ratios_jl), self.nodes), -np.inf)
        if len(known):
            weighted = incidence[:, known].T * link_weights
            matrix = weighted @ incidence[:, known] + sparse.diags_array(anchor_weights[known])
            pull = (anchor_weights * np.where(is_anchor, anchors_jn, 0))[:, known]
            ln_g[:, known] = (
                splu(sparse.csc_array(matrix)).solve(weighted @ ln_ratios_jl.T + pull.T).T
            )
        return ln_g
