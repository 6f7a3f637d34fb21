"""The tables that `export` prints."""

from typing import NamedTuple

_CONDITIONS = ("steps", "temperatures", "fields", "fields2")
_HELD = ("temperature", "field", "field2")  # one value each, from the same flags


class Export(NamedTuple):
    holds: str
    options: tuple[str, ...]
    function: str | None = None  # of the package, for several files; else a method of `Result`
    combines: bool = False  # several files are a sweep over a held value, and are combined


TABLES = {
    "dos": Export("ln g in each bin", ("steps",)),
    "zeros": Export("Fisher zeros", ("steps", "variable", *_HELD)),
    "histogram": Export("reduced histogram and flatness", ("steps",)),
    "counts": Export("c_N, the connective constant, attrition", ("steps",)),
    "thermo": Export(
        "free energy, energy, entropy, specific heat",
        ("steps", "temperatures", *_HELD[1:]),
        combines=True,
    ),
    "peak": Export(
        "position and height of the specific heat's highest peak", ("steps",), combines=True
    ),
    "peaks": Export("the same for every peak", ("steps",)),
    "microcanonical": Export("β(m)", ("steps",)),
    "sizes": Export("⟨R_e²⟩, ⟨R_g²⟩, their ratio, ν", _CONDITIONS, combines=True),
    "observables": Export("the mean of every observable, a plug-in's too", _CONDITIONS),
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
        "quenched and annealed ln Z, from many files", ("steps", "temperatures"), "average_disorder"
    ),
    "force": Export("the force on a slit's walls, from several widths", _CONDITIONS, "slit_force"),
    "xyz": Export("saved walks, as XYZ and not CSV", ("steps",)),
}
