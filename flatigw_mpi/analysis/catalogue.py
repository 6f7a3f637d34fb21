"""The tables that `export` prints."""

from typing import NamedTuple

_CONDITIONS = ("steps", "temperatures", "fields", "fields2", "couplings", "couplings2")
_HELD = ("temperature", "field", "field2", "coupling", "coupling2")  # from the same flags


class Export(NamedTuple):
    holds: str
    options: tuple[str, ...]
    function: str | None = None  # of the package, for several files; else a method of `Result`
    combines: bool = False  # several files are a sweep over a held value, and are combined
    writes: str = ""  # a format of saved polymers, in the place of CSV


TABLES = {
    "dos": Export("ln g in each bin", ("steps",)),
    "zeros": Export("Fisher zeros", ("steps", "variable", *_HELD)),
    "histogram": Export("reduced histogram and flatness", ("steps",)),
    "counts": Export("c_N, the connective constant, attrition", ("steps",)),
    "thermo": Export(
        "free energy, energy, entropy, specific heat",
        _CONDITIONS,
        combines=True,
    ),
    "peak": Export(
        "position and height of the specific heat's highest peak",
        ("steps", "variable", *_HELD),
        combines=True,
    ),
    "peaks": Export("the same for every peak", ("steps", "variable", *_HELD), combines=True),
    "profile": Export(
        "the free energy at each value of s, and its slope", (*_CONDITIONS, "variable")
    ),
    "microcanonical": Export("β(m)", ("steps",)),
    "sizes": Export("⟨R_e²⟩, ⟨R_g²⟩, their ratio, ν", _CONDITIONS, combines=True),
    "observables": Export(
        "the mean of every observable, a plug-in's too", _CONDITIONS, combines=True
    ),
    "theta": Export("the θ point by several estimators", ("window", "parity")),
    "transition": Export(
        "a transition along any count; from a sweep, the phase boundary",
        ("variable", *_HELD, "window", "parity"),
    ),
    "exponents": Export("ν, γ and μ at one temperature", (*_HELD, "window")),
    "fields": Export("means and fluctuations of m, s and s2", _CONDITIONS, combines=True),
    "contact_map": Export("the probability of each contact", _CONDITIONS),
    "end_distribution": Export("the probability of each end-to-end distance", _CONDITIONS),
    "internal_distances": Export("⟨r²⟩ against the separation along the polymer", _CONDITIONS),
    "density": Export("monomers in each layer, or in each shell", _CONDITIONS),
    "structure_factor": Export("S(q)", _CONDITIONS),
    "shape": Export("the gyration tensor's eigenvalues, and the asphericity", _CONDITIONS),
    "knots": Export("the probability of each knot", _CONDITIONS),
    "disorder": Export(
        "quenched and annealed ln Z, from many files", _CONDITIONS, "average_disorder"
    ),
    "force": Export("the force on a slit's walls, from several widths", _CONDITIONS, "slit_force"),
    "folding": Export("a protein's lowest energy and structure, and its folding", (), "folding"),
    "designability": Export(
        "how many sequences of a screen fold to each structure", (), "designability"
    ),
    "pdb": Export("saved polymers, as PDB and not CSV", _CONDITIONS, writes="pdb"),
    "xyz": Export("saved polymers, as XYZ and not CSV", _CONDITIONS, writes="xyz"),
}
