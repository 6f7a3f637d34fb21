"""The dense end of the DoS from a Markov chain's proposals, joined to the grown DoS."""

import numpy as np

from flatigw_mpi.job.spec import Job


def transitions_shape(job: Job) -> tuple[int, int]:
    """Proposals are counted by m, and by Δm with Δm = 0 in the middle column."""
    lattice = job.model.lattice
    rows = lattice.most_contacts(job.steps) + 1 if job.compact else 0
    return rows, 2 * lattice.coordination - 1


def chain_floor(transitions: np.ndarray) -> int:
    """The chain spreads its time over the m from here up. Growth is precise below."""
    return int(0.55 * transitions.shape[-2])


def joined(grown_ln_g: np.ndarray, transitions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ln g[sample, m] with the chain's values above its floor, and which m took them.

    Proposals are symmetric, so g(m)·T(m→m') = g(m')·T(m'→m) whatever was accepted. Summed over
    m' < m, that gives each bin from those below, even across an m that no walk has.
    """
    _, rows, columns = transitions.shape
    reach = columns // 2
    ln_g = grown_ln_g.copy()
    from_chain = np.zeros(ln_g.shape[1], bool)
    with np.errstate(divide="ignore"):
        ln_rate = np.log(transitions / np.maximum(transitions.sum(axis=2, keepdims=True), 1))
    for m in range(chain_floor(transitions) + 1, rows):
        gains = np.arange(1, min(reach, m) + 1)
        gains = gains[np.isfinite(ln_g[0, m - gains])]
        inflow = np.logaddexp.reduce(ln_g[:, m - gains] + ln_rate[:, m - gains, reach + gains], 1)
        outflow = np.logaddexp.reduce(ln_rate[:, m, reach - gains], 1)
        if np.isfinite(inflow[0]) and np.isfinite(outflow[0]):
            from_chain[m] = True
            with np.errstate(invalid="ignore"):
                ln_g[:, m] = np.where(np.isfinite(outflow), inflow - outflow, -np.inf)
    return ln_g, from_chain
