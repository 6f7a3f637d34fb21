"""One fit of ln g to the moves of a Markov chain and to growth's values, over their whole overlap.

The chain links nodes, and growth anchors them. The jackknife samples come from one linear step with
fixed weights, so they give the true error whatever those are. Good weights only make it small.
"""

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.estimate.pooling import Sampled
from flatigw_mpi.plans.chain import Chain, Links
from flatigw_mpi.tables.chain_fit import ChainFit

_DEEPEST = 6  # in m, below the chain's floor
_SMALLEST_ERROR = 1e-7  # keeps the equations well conditioned
_CORRELATED_SHARE = 0.15  # of the range of m: about how far growth's errors move together
_SMOOTHING_SHARE = 0.04


def settled(chain: Chain, counts: np.ndarray) -> np.ndarray:
    """Far below its floor a walker is only passing, and its counts are out of equilibrium."""
    return np.asarray(counts * (chain.depths <= _DEEPEST)[..., None, None])


def anchors_of(grown: Sampled, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The weight of each of growth's cells, and their samples."""
    ln_g, is_good = grown.ln_g_jb, grown.verdict_b == 0
    error = np.maximum(jackknife.error(ln_g), _SMALLEST_ERROR)
    if not is_good.any():  # all will be flagged, but the values should still be near
        is_good, error = grown.visits_b == grown.visits_b.max(), np.ones(len(error))
    # A dense bin that has missed its rare, heavy walks is low and looks precise. So past the
    # best bin of a line, no bin counts for more than those before it.
    lines, errors = np.where(is_good, error, np.inf).reshape(-1, width), error.reshape(-1, width)
    is_past_best = np.arange(width) >= lines.argmin(axis=1, keepdims=True)
    envelope = np.maximum.accumulate(np.where(is_past_best, errors, 0), axis=1)
    variance = np.maximum(envelope, lines).ravel() ** 2
    weights = 1 / (variance * max(_CORRELATED_SHARE * lines.size, 1))
    return weights, np.where(np.isfinite(ln_g), ln_g, ln_g[0])


class Fit:
    """Arrays are by jackknife sample j, group g, link l, and node n or else layer k and cell c."""

    def __init__(
        self, chain: Chain, counts_g: np.ndarray, weights_n: np.ndarray, anchors_jn: np.ndarray
    ) -> None:
        self._chain, self._anchors_jn = chain, anchors_jn
        self._counts = counts = counts_g.sum(axis=0)
        rough = ChainFit(chain, chain.links(counts))
        ratios, weights = rough.plain(counts)
        guess = rough.solver(weights, weights_n)(ratios[None], anchors_jn[:1])[0]
        links = chain.links(counts, is_either_enough=True)
        is_known = np.isfinite(guess[links.a] + guess[links.b])
        self._fit = fit = ChainFit(chain, Links(*(column[is_known] for column in links)))
        self.has_links = bool(is_known.any())

        def linearised(ln_g_n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            parts = [0, *counts_g] if len(counts_g) > 1 else [0]
            each = [fit.linearised(counts - own, ln_g_n, counts) for own in parts]
            return np.array([ratios for ratios, _ in each]), each[0][1]

        self._m_n = np.arange(fit.nodes) % chain.width
        slowness_l = self._slowness(*linearised(guess))[self._m_n[fit.links.a]]
        self._centre_n = fit.likeliest(counts, guess, slowness_l, (weights_n, anchors_jn[0]))
        self._ratios_jl, weights = linearised(self._centre_n)
        self._solve = fit.solver(weights / slowness_l, weights_n)
        self.ln_g_jkc = self._solved(self._ratios_jl, anchors_jn)

    def _solved(self, ratios_jl: np.ndarray, anchors_jn: np.ndarray) -> np.ndarray:
        return self._solve(ratios_jl, anchors_jn).reshape(-1, *self._chain.shape[:2])

    def of_part(self, counts: np.ndarray) -> np.ndarray:
        """ln g by layer and cell from other counts, such as those of a part of the run."""
        ratios, _ = self._fit.linearised(counts, self._centre_n, self._counts)
        return np.asarray(self._solved(ratios[None], self._anchors_jn[:1])[0])

    def variances(self) -> tuple[float, float]:
        """What growth and the chain add to the variance of ln g at N, mostly in the worst bins."""
        still = np.zeros(len(self._ratios_jl), int)
        parts = (
            self._solved(self._ratios_jl[still], self._anchors_jn),
            self._solved(self._ratios_jl, self._anchors_jn[still]),
        )
        variances = np.array([jackknife.error(ln_g[:, -1]) ** 2 for ln_g in parts])
        variances = variances[:, np.isfinite(variances).all(axis=0)]
        growth, chain = variances @ variances.sum(axis=0) ** 2
        return float(growth), float(chain)

    def _slowness(self, ratios_jl: np.ndarray, weights_l: np.ndarray) -> np.ndarray:
        """By m: the chain's true variance over what it would be with independent moves."""
        fit, width, m = self._fit, self._chain.width, self._m_n
        samples = self._chain.samples(self._counts).ravel()
        gauge = np.arange(fit.nodes) == samples.argmax()
        alone = fit.solver(weights_l, 1.0 * gauge)(ratios_jl, np.zeros((1, fit.nodes)))
        known = np.flatnonzero(np.isfinite(alone[0]))
        if len(known) < 2 or len(alone) < 3:
            return np.ones(width)
        weight, seen = samples[known], np.unique(m[known])
        sums = [np.bincount(m[known], weight * (x[known] - alone[0, known]), width) for x in alone]
        shift_jm = np.array(sums)[:, seen] / np.bincount(m[known], weight, width)[seen]
        jump = m[fit.links.b] - m[fit.links.a]
        conductance = np.bincount(m[fit.links.a], weights_l * jump**2, width)
        resistance = np.concatenate([[0], np.cumsum(1 / np.maximum(conductance, 1))])[seen]
        index, reach = np.arange(len(seen)), max(round(_SMOOTHING_SHARE * width), 2)
        low, high = np.maximum(index - reach, 0), np.minimum(index + reach, len(seen) - 1)
        variance = jackknife.error(shift_jm[:, high] - shift_jm[:, low]) ** 2
        ratio = variance / np.maximum(resistance[high] - resistance[low], 1e-300)
        return np.asarray(np.interp(np.arange(width), seen, np.maximum(ratio, 1)))
