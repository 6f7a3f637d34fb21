"""Where a run spends its effort. Each count is flattened, flattened within a window, or held.

A held count enters the weight of a walk as exp(field × count). The field of m is 1/T.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.model import AXES, Model
from flatigw_mpi.models.theory import contact_energy

Window = tuple[float, float]
# By axis: the key that holds it.
HELD_KEYS = ("temperature", "field", "field2")
COUPLING_KEYS = ("", "coupling", "coupling2")
_STRONGEST_FIELD = 20
_TEMPERATURE, _FIELD = values.real(1e-30, 1e30), values.real(-_STRONGEST_FIELD, _STRONGEST_FIELD)
_COLDEST, _HOTTEST = 0.05, 1e6  # in units of the strongest contact, or of 1


def _read_temperature(value: Any) -> float:
    return (
        math.inf if isinstance(value, float) and value == math.inf else float(_TEMPERATURE(value))
    )


def _field_keys(name: str, count: str) -> dict[str, Key]:
    held = f"hold {count} with the weight exp({name} × {count}), in place of flattening it"
    return {
        name: Key(Role.METHOD, _FIELD, held, sweeps=True),
        f"{name}_min": Key(Role.METHOD, _FIELD, f"low end of a window of fields on {count}"),
        f"{name}_max": Key(Role.METHOD, _FIELD, "high end of that window"),
        name.replace("field", "coupling"): Key(
            Role.METHOD,
            values.real(-1e30, 1e30),
            f"{name} × T: the energy is E − coupling × {count} at each of the job's temperatures",
            sweeps=True,
        ),
    }


KEYS = {
    "temperature": Key(
        Role.METHOD,
        values.word_or({"inf": math.inf, "infinity": math.inf, "∞": math.inf}, _read_temperature),
        "hold m at this one temperature, which allows long walks; inf for no attraction",
        sweeps=True,
    ),
    "temperature_min": Key(
        Role.METHOD, _TEMPERATURE, "cold end of a window of temperatures that gets the effort"
    ),
    "temperature_max": Key(Role.METHOD, _TEMPERATURE, "hot end of that window"),
    **_field_keys("field", "s"),
    **_field_keys("field2", "s2"),
    "focus": Key(
        Role.METHOD,
        values.choice("focus", ("none", "zeros"), {}),
        "zeros spends the effort on the leading zero at the lengths in `zeros`",
        "none",
    ),
}


@dataclass(frozen=True)
class Ensemble:
    """`held` and `windows` are by axis, and give fields."""

    held: tuple[float | None, ...] = (None,) * AXES
    windows: tuple[Window | None, ...] = (None,) * AXES
    focus: tuple[int, ...] = ()  # the lengths whose leading zero gets the effort
    couplings: tuple[float | None, ...] = (None,) * AXES  # the fields that are these times β
    betas: Window | None = None  # of the job's temperatures, even if it leaves m out

    @property
    def held_axes(self) -> list[int]:
        return [axis for axis, field in enumerate(self.held) if field is not None]

    @property
    def fields(self) -> tuple[float, ...]:
        """Those that enter a walk's weight: 0 for a flattened count."""
        return tuple(field or 0.0 for field in self.held)

    def span(self, axis: int) -> Window | None:
        """The range of this count's field that gets the effort, if there is one."""
        field = self.held[axis]
        return self.windows[axis] if field is None else (field, field)

    def flattened(self, model: Model) -> list[int]:
        counted = range(not model.has_energy, len(model.axes))
        return [axis for axis in counted if self.held[axis] is None]

    def flattening(self, axis: int, window: Window | None) -> "Ensemble":
        held, windows = list(self.held), list(self.windows)
        held[axis], windows[axis] = None, window
        return replace(self, held=tuple(held), windows=tuple(windows))

    @property
    def aims(self) -> list[str]:
        """In the words of a job file."""
        held = [HELD_KEYS[axis] for axis in self.held_axes]
        windows = [
            f"a {name} window" for name, one in zip(HELD_KEYS, self.windows, strict=True) if one
        ]
        return held + windows + ["focus = zeros"] * bool(self.focus)


def _span(keys: Mapping[str, Any], name: str) -> tuple[float | None, Window | None]:
    """A held value, or else a window, as typed."""
    value, low, high = (keys[name + end] for end in ("", "_min", "_max"))
    if (low is None) != (high is None):
        raise FlatigwError(f"a window needs both {name}_min and {name}_max")
    if low is not None and low > high:
        raise FlatigwError(f"{name}_min is above {name}_max")
    if low is not None and value is not None:
        raise FlatigwError(f"a {name} window is not supported with {name}; choose one")
    return value, None if low is None else (low, high)


def ensemble_of(keys: Mapping[str, Any], model: Model, zeros: tuple[int, ...]) -> Ensemble:
    spans = [_span(keys, name) for name in HELD_KEYS]
    couplings, (temperature, window) = tuple(map(keys.get, COUPLING_KEYS)), spans[0]
    for one in (temperature, *(window or ())):
        _require_in_range(model, one)
    spans[0] = beta, window = (
        temperature and 1 / temperature,
        window and (1 / window[1], 1 / window[0]),
    )
    betas = window if beta is None else (beta, beta)
    if not model.has_energy and any(one is not None for one in couplings):
        spans[0] = None, None  # the temperature serves the couplings alone
    for axis, (name, coupling) in enumerate(zip(HELD_KEYS, couplings, strict=True)):
        if spans[axis] != (None, None):
            _require_count(model, axis, f"a {name} window" if spans[axis][1] else name)
        if coupling is None:
            continue
        _require_count(model, axis, COUPLING_KEYS[axis])
        if spans[axis] != (None, None):
            raise FlatigwError(f"{COUPLING_KEYS[axis]} and {name} both set one field; choose one")
        low, high = sorted(coupling * end + 0.0 for end in betas or (0, 0))
        if max(-low, high) > _STRONGEST_FIELD:
            raise FlatigwError(f"{COUPLING_KEYS[axis]} over T must be within ±{_STRONGEST_FIELD}")
        spans[axis] = (None, betas and (low, high)) if beta is None else (low, None)
    held, windows = zip(*spans, strict=True)
    ensemble = Ensemble(held, windows, zeros * (keys["focus"] == "zeros"), couplings, betas)
    if ensemble.focus and not ensemble.flattened(model):
        raise FlatigwError(
            f"focus = zeros is not supported with {ensemble.aims[0]}: zeros need a flattened count"
        )
    return ensemble


def _require_count(model: Model, axis: int, aim: str) -> None:
    if not (axis or model.has_energy):
        raise FlatigwError(f"{aim} is not supported with contacts = false")
    if axis >= len(model.axes):
        lack = "a further count; set axis" if axis == 1 else "two further counts, as in wall+bends"
        raise FlatigwError(f"{aim} needs {lack}")


def _require_in_range(model: Model, temperature: float | None) -> None:
    scale = contact_energy(model)
    low, high = _COLDEST * min(scale, 1), _HOTTEST * max(scale, 1)
    if temperature and math.isfinite(temperature) and not low <= temperature <= high:
        raise FlatigwError(f"temperature: {temperature:g} is out of range; use {low:g} to {high:g}")
