"""The dense end of the DoS from what a Markov chain saw at the ends of its walks.

Counts are kept by length (the last is N), by m, by kind, and by the contacts that a step at an end
would add or remove. Each way to lengthen a walk is a way to shorten another, so
g(k, m)·⟨ways to add Δm⟩ = g(k + 1, m + Δm)·P(the last step made Δm), however the chain was steered.
"""

import numpy as np

from flatigw_mpi.job.spec import Job

ADD, REMOVE = 0, 1
_MOST_LENGTHS = 32
_FLOOR_DENSITY = 0.6


def transitions_shape(job: Job) -> tuple[int, int, int, int]:
    lattice = job.model.lattice
    # Short enough to shed one face of a globule, which is how it changes shape.
    face = round(1.5 * job.steps ** (1 - 1 / lattice.dimension))
    lengths = min(face, job.steps // 2, _MOST_LENGTHS) if job.compact else 0
    return lengths, lattice.most_contacts(job.steps) + 1, 2, lattice.coordination


def chain_floor(transitions: np.ndarray) -> int:
    """At length N, growth gives g up to this m, and the chain gives the ratios above it."""
    return int(_FLOOR_DENSITY * transitions.shape[-3])


def samples_of(transitions: np.ndarray) -> np.ndarray:
    """By length and m."""
    return np.asarray(transitions[..., REMOVE, :].sum(axis=-1))


def ln_g_over_floor(transitions: np.ndarray, left_out: np.ndarray | tuple[()] = ()) -> np.ndarray:
    """ln g by sample, length and m, less that at (N, floor); -inf where the chain cannot tell.

    Sample 0 uses all counts, and each later one lacks an entry of `left_out`. Every pair of bins
    gives one ratio, and the ratios are fitted by least squares, weighted by their counts.
    """
    from scipy import sparse  # slow to import, and few runs need it
    from scipy.sparse.linalg import splu

    lengths, width = transitions.shape[:2]
    k, m, gain = np.nonzero(transitions[:-1, :, ADD])
    is_two_way = transitions[k + 1, m + gain, REMOVE, gain] > 0
    k, m, gain = k[is_two_way], m[is_two_way], gain[is_two_way]
    short, long = k * width + m, (k + 1) * width + m + gain
    edges = np.tile(np.arange(len(k)), 2)
    difference = sparse.csr_array(
        (np.repeat([-1.0, 1.0], len(k)), (edges, np.concatenate([short, long]))),
        shape=(len(k), lengths * width),
    )
    anchor = (lengths - 1) * width + chain_floor(transitions)
    _, component = sparse.csgraph.connected_components(difference.T @ difference)
    unknown = np.setdiff1d(np.flatnonzero(component == component[anchor]), [anchor])
    ln_g = np.full((1 + len(left_out), lengths * width), -np.inf)
    ln_g[:, anchor] = 0
    if len(unknown):
        weight = 1 / (
            1 / transitions[k, m, ADD, gain] + 1 / transitions[k + 1, m + gain, REMOVE, gain]
        )
        weighted = difference[:, unknown].T * weight
        solver = splu(sparse.csc_array(weighted @ difference[:, unknown]))
        for sample, absent in enumerate([0, *left_out]):
            counts = transitions - absent
            rate = np.maximum(counts, 0.5) / np.maximum(samples_of(counts), 1)[..., None, None]
            ln_ratio = np.log(rate[k, m, ADD, gain] / rate[k + 1, m + gain, REMOVE, gain])
            ln_g[sample, unknown] = solver.solve(weighted @ ln_ratio)
    return ln_g.reshape(-1, lengths, width)
