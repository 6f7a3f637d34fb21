"""The declaration of a quantity that is averaged in each bin of the kept lengths."""

from dataclasses import dataclass

from flatigw_mpi.models.parts import Hook


@dataclass(frozen=True)
class Observable:
    """`hook.function(walk, parameters)` returns a tuple with one float for each column."""

    name: str  # of the walkers' array
    columns: tuple[str, ...]
    hook: Hook
    is_reversible: bool = False  # a walk and its reverse have the same values
