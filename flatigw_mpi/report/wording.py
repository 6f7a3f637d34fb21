"""Numbers and advice as people read them."""

import math
from decimal import Decimal

_UNITS = (("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60))
_REMEDIES = {
    "walkers": "set walkers to 16 or more",
    "unkept": "list the length in `lengths`",
    "outside": "widen the window, or hold a value nearer by",
    "cold": "raise the temperature, or lower steps to 4,096 or fewer",
}


def remedy(reason: str, seconds: float | None = None) -> str:
    """For a reason that time cures, `seconds` is about what is still needed."""
    longer = f"run about {duration(max(seconds, 1))} longer" if seconds else "run it longer"
    return _REMEDIES.get(reason, longer)


def exponential(ln_value: float) -> str:
    """To three digits, however large."""
    return f"{math.exp(ln_value):.3g}" if ln_value < 700 else f"{Decimal(ln_value).exp():.2e}"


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
