"""Every job key, once: its reader, its help, and what may be done with it."""

from dataclasses import dataclass

from flatigw_mpi.errors import unknown
from flatigw_mpi.job import values
from flatigw_mpi.lattice.geometry import LATTICES
from flatigw_mpi.lattice.model import AXES

MAX_STEPS = 4096
MAX_WALKERS = 65_536
MAX_BETA = 20.0
MAX_SEED = 2**63 - 1

BRANCHING_SAMPLERS = ("flatperm", "stratified")
SAMPLERS = ("flatigw", "simple", "kgw", "igw", *BRANCHING_SAMPLERS)


@dataclass(frozen=True)
class Key:
    read: values.Reader
    help: str
    sweeps: bool = False  # a list of values makes one task of each
    may_change: bool = False  # on resume
    sampler: str | None = None  # the only sampler that uses it
    is_switch: bool = False  # its flag needs no value


_LATTICE_ALIASES = {
    "hexagonal": "'triangular' (6 neighbours) or 'honeycomb' (3 neighbours)",
    "hex": "'triangular' (6 neighbours) or 'honeycomb' (3 neighbours)",
    "simple_cubic": "cubic",
    "sc": "cubic",
}
_LENGTHS = values.lengths(MAX_STEPS)
_TEMPERATURE = values.real(0.05, 1e6)

KEYS = {
    "lattice": Key(
        values.choice("lattice", LATTICES, _LATTICE_ALIASES), ", ".join(LATTICES), sweeps=True
    ),
    "steps": Key(values.whole(1, MAX_STEPS), f"walk length N, up to {MAX_STEPS}", sweeps=True),
    "sampler": Key(
        values.choice("sampler", SAMPLERS, {}),
        f"{', '.join(SAMPLERS)} (default: flatigw)",
        sweeps=True,
    ),
    "beta_max": Key(
        values.real(0, MAX_BETA),
        "flatigw: the largest growth |β| (default: 1)",
        sweeps=True,
        sampler="flatigw",
    ),
    "gain": Key(
        values.word_or({"auto": "auto"}, values.real(0, 1e6)),
        "flatigw: steering strength, or auto (default: 1, the published rule)",
        sweeps=True,
        sampler="flatigw",
    ),
    "beta": Key(
        values.real(-MAX_BETA, MAX_BETA),
        "igw: the fixed growth β (default: 0)",
        sweeps=True,
        sampler="igw",
    ),
    "attempts": Key(
        values.whole(1, 10**18), "walks or tours to start, over all walkers", may_change=True
    ),
    "walltime": Key(
        values.word_or({"none": None}, values.duration),
        "sampling time for each start, such as 90m or 1-12:00:00; none lifts it",
        may_change=True,
    ),
    "seed": Key(values.whole(0, MAX_SEED), "default: fresh entropy, recorded", sweeps=True),
    "walkers": Key(
        values.whole(1, MAX_WALKERS),
        "independent streams (default: 32, or more to fill the ranks)",
        sweeps=True,
    ),
    "sync_attempts": Key(
        values.word_or({"auto": None}, values.whole(1, 10**18)),
        "longest epoch between Allreduces, in attempts a walker (default: auto)",
        sweeps=True,
    ),
    "output": Key(values.path, "the HDF5 result; {key} stands for a key's value", may_change=True),
    "checkpoint_interval": Key(
        values.word_or({"auto": None}, values.duration),
        "time between checkpoints (default: auto)",
        may_change=True,
    ),
    "lengths": Key(_LENGTHS, "lengths that get error bars, such as 10-120:10,125 or all"),
    "zeros": Key(_LENGTHS, "lengths whose Fisher zeros are stored, or none", may_change=True),
    "sizes": Key(values.truth, "accumulate R_e² and R_g²", is_switch=True),
    "conformations": Key(_LENGTHS, "lengths at which one walk is kept for each m"),
    "temperature_min": Key(_TEMPERATURE, "flatperm, stratified: cold end of the window"),
    "temperature_max": Key(_TEMPERATURE, "flatperm, stratified: hot end of the window"),
    "compact": Key(
        values.truth, "flatperm, stratified: reach the densest walks at length N", is_switch=True
    ),
    "axis": Key(
        values.choice("axis", AXES, {}), f"second histogram axis: {', '.join(AXES)}", sweeps=True
    ),
    "contacts": Key(values.truth, "false leaves m out and keeps only the second axis"),
    "dilution": Key(values.real(0, 0.999), "probability that a site is blocked", sweeps=True),
    "realisation": Key(
        values.whole(0, MAX_SEED), "seed of the disorder; 1-100 sweeps it (default: 0)", sweeps=True
    ),
}

_KEY_ALIASES = {"realization": "realisation", "wall_time": "walltime", "betamax": "beta_max"}


def key_name(typed: str) -> str:
    name = values.normal_name(typed)
    name = _KEY_ALIASES.get(name, name)
    if name not in KEYS:
        raise unknown("key", name, KEYS)
    return name
