"""Numbers as people read them."""

import math

_UNITS = (("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60))


def duration(seconds: float) -> str:
    if seconds > 1e6 * _UNITS[0][1]:
        return "a million years or more"
    name, size = next(((n, size) for n, size in _UNITS if seconds >= 2 * size), ("s", 1))
    return f"{seconds / size:,.{int(seconds < 10 * size)}f} {name}"


def measured(value: float, error: float) -> str:
    """The value to the second digit of its error."""
    if not (math.isfinite(error) and math.isfinite(value)):
        return f"{value:.4g} ± ?"
    if error == 0:
        return f"{value:.6f}"
    places = min(max(1 - math.floor(math.log10(error)), 0), 10)
    return f"{value:.{places}f} ± {error:.{places}f}"


def memory_size(count: float) -> str:
    return f"{count / 1e6:,.0f} MB" if count < 1e9 else f"{count / 1e9:,.1f} GB"
