"""The tables that `export` prints."""

from typing import NamedTuple

_CONDITIONS = ("steps", "temperatures", "fields", "fields2")
_HELD = ("temperature", "field", "field2")  # one value each, from the same flags


class Export(NamedTuple):
    holds: str
    options: tuple[str, ...]
    function: str | None = None  # of the package, for several files; else a method of `Result`


TABLES = {
    "dos": Export("ln g in each bin", ("steps",)),
    "zeros": Export("Fisher zeros", ("steps", "variable", *_HELD)),
    "histogram": Export("reduced histogram and flatness", ("steps",)),
    "counts": Export("c_N, the connective constant, attrition", ("steps",)),
    "thermo": Export("free energy, energy, entropy, specific heat", ("steps", "temperatures")),
    "peak": Export("position and height of the specific heat's highest peak", ("steps",)),
    "peaks": Export("the same for every peak", ("steps",)),
    "microcanonical": Export("β(m)", ("steps",)),
    "sizes": Export("⟨R_e²⟩, ⟨R_g²⟩, their ratio, ν", _CONDITIONS),
    "observables": Export("the mean of every observable, a plug-in's too", _CONDITIONS),
    "theta": Export("the θ point by several estimators", ("window", "parity")),
    "transition": Export("a transition along any count", ("variable", *_HELD, "window", "parity")),
    "exponents": Export("ν, γ and μ at one temperature", (*_HELD, "window")),
    "fields": Export("means and fluctuations of m, s and s2", _CONDITIONS),
    "disorder": Export(
        "quenched and annealed ln Z, from many files", ("steps", "temperatures"), "average_disorder"
    ),
    "force": Export("the force on a slit's walls, from several widths", _CONDITIONS, "slit_force"),
    "xyz": Export("saved walks, as XYZ and not CSV", ("steps",)),
}
