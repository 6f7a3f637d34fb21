"""Where a run spends its effort: on every m, within a window of temperatures, or at one."""

import math
from dataclasses import dataclass
from typing import Any

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role

_TEMPERATURE = values.real(0.05, 1e6)


def _read_temperature(value: Any) -> float:
    return (
        math.inf if isinstance(value, float) and value == math.inf else float(_TEMPERATURE(value))
    )


KEYS = {
    "temperature": Key(
        Role.METHOD,
        values.word_or({"inf": math.inf, "infinity": math.inf, "∞": math.inf}, _read_temperature),
        "sample this one temperature, which allows long walks; inf for no attraction",
        sweeps=True,
    ),
    "temperature_min": Key(
        Role.METHOD, _TEMPERATURE, "cold end of the window that gets the effort"
    ),
    "temperature_max": Key(Role.METHOD, _TEMPERATURE, "hot end of that window"),
    "focus": Key(
        Role.METHOD,
        values.choice("focus", ("none", "zeros"), {}),
        "zeros spends the effort on the leading zero at the lengths in `zeros`",
        "none",
    ),
}


@dataclass(frozen=True)
class Ensemble:
    held_beta: float | None = None
    beta_window: tuple[float, float] | None = None
    focus: tuple[int, ...] = ()  # the lengths whose leading zero gets the effort

    @property
    def wanted_betas(self) -> tuple[float, float] | None:
        """The range of 1/T that gets the effort, if there is one."""
        return self.beta_window if self.held_beta is None else (self.held_beta, self.held_beta)

    @property
    def aims(self) -> list[str]:
        """In the words of a job file."""
        aims = {
            "temperature": self.held_beta is not None,
            "a temperature window": self.beta_window,
            "focus = zeros": self.focus,
        }
        return [name for name, is_on in aims.items() if is_on]


def ensemble_of(
    zeros: tuple[int, ...],
    temperature: float | None,
    temperature_min: float | None,
    temperature_max: float | None,
    focus: str,
) -> Ensemble:
    if (temperature_min is None) != (temperature_max is None):
        raise FlatigwError("a window needs both temperature_min and temperature_max")
    window = (
        (1 / temperature_max, 1 / temperature_min) if temperature_min and temperature_max else None
    )
    if window and window[0] > window[1]:
        raise FlatigwError("temperature_min is above temperature_max")
    return Ensemble(1 / temperature if temperature else None, window, zeros * (focus == "zeros"))
