"""The rows that a Markov chain's fit gives. A large result keeps them, since that fit is slow."""

import h5py

from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.estimate.pooling import Sampled, Vouched
from flatigw_mpi.store.stored import Stored
from flatigw_mpi.store.writer import write_array

_OWN = ("ln_g_jb", "visits_b", "verdict_b")


def write(file: h5py.File, estimates: Estimates) -> None:
    for steps in estimates.reached(estimates.plan.lengths):
        if estimates.is_fitted(steps) and (row := estimates.sampled(steps)).vouched:
            arrays = {name: getattr(row, name) for name in _OWN} | row.vouched._asdict()
            arrays |= {f"means/{n}": means for n, means in enumerate(row.means_jb.values())}
            for name, array in arrays.items():
                write_array(file, f"fitted/{steps}/{name}", array, True)


def read(stored: Stored, steps: int, grown: Sampled) -> Sampled:
    """As `Joint.improved`."""
    own = {name: stored.array(f"fitted/{steps}/{name}") for name in (*_OWN, *Vouched._fields)}
    means = {
        name: stored.array(f"fitted/{steps}/means/{n}") for n, name in enumerate(grown.means_jb)
    }
    vouched = Vouched(*(own[name] for name in Vouched._fields))
    return Sampled(own["ln_g_jb"], means, own["visits_b"], own["verdict_b"], vouched=vouched)
