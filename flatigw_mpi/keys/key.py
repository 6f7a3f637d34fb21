"""The declaration of one job key. Flags, sweeps, resuming and merging all derive from it."""

import enum
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from flatigw_mpi.keys.values import Reader


class Role(enum.Enum):
    MODEL = "decides what is counted"
    METHOD = "decides which walks are grown, and what an attempt is worth"
    STEERING = "decides which walks are grown; merged runs may differ in it"
    STORAGE = "shapes the stored arrays"
    SCHEDULE = "fixed once a run has begun; merged runs may differ in it"
    FREE = "may change on resume"


IN_STREAM = (Role.MODEL, Role.METHOD, Role.STEERING)
SAME_IN_MERGE = (Role.MODEL, Role.METHOD, Role.STORAGE)


def _itself(value: Any) -> Any:
    return value


def _lists_as_tuples(stored: Any) -> Any:
    return tuple(stored) if isinstance(stored, list) else stored


@dataclass(frozen=True)
class Key:
    role: Role
    read: Reader
    help: str
    default: Any = None
    sweeps: bool = False  # a list of values makes one task of each
    is_switch: bool = False  # its flag needs no value
    is_file: bool = False  # in a job file, it is relative to that file
    in_name: Callable[[Any], Any] = _itself  # what stands for a value in a file's name
    essence: Callable[[Any], Any] = _itself  # the part of a value that names the random streams
    differ: Callable[[Any, Any], bool] = operator.ne  # of two values that are both set
    restore: Callable[[Any], Any] = _lists_as_tuples  # from a result's JSON
    # From a task's keys: defaults for other keys.
    implies: Callable[[Mapping[str, Any]], dict[str, Any]] | None = None
    in_view_of: Callable[[Mapping[str, Any]], Any] | None = None  # a task's keys: its own value
    stands_for: str = ""  # another key, of which its reader gives a list of values

    @property
    def described(self) -> str:
        """Its help, with its default."""
        has_default = self.default not in (None, "", ()) and not self.is_switch
        return self.help + f" (default: {str(self.default).lower()})" * has_default
