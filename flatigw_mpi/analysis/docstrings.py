"""Many public functions share their arguments, so each argument is described once, here."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

_Public = TypeVar("_Public", bound=Callable[..., Any])
_NUMBERS = 'Such as `1.5`, `[1, 2]` or `"1:3:21"`.'
_HELD = "By default what the run held, or else"
_ARGUMENTS = {
    "path": "An HDF5 file from `flatigw run`, `exact` or `merge`, of this or an earlier release.",
    "output": "The file to write.",
    "results": "A list of results, or of their paths.",
    "job": "A job file, a mapping of keys, or the `job` of a result.",
    "task": "Which task of a sweep to run, from 0.",
    "comm": "The mpi4py communicator whose ranks share the work; by default all that were "
    "launched. Each must make the same call, and each gets the result.",
    "keys": "Any key of a job. It overrides the same key in `job`.",
    "name": 'The figure, such as `"dos"` or `"thermo"`. A wrong name gets a list of them.',
    "ax": "Matplotlib axes, one for each panel. With too few, the first panels are drawn.",
    "steps": 'The lengths, such as `24`, `[12, 24]` or `"10-120:10"`. Usually N by default.',
    "temperatures": f"{_NUMBERS} By default those of the job, or else a range.",
    "fields": f"The fields on s. {_NUMBERS} {_HELD} 0; in the table `fields`, a range.",
    "fields2": "The same for s2.",
    "couplings": "In place of fields on s: each field times T. The energy is E − coupling × s.",
    "couplings2": "The same for s2.",
    "temperature": f"One or more. {_HELD} inf.",
    "field": f"One or more fields on s. {_HELD} 0.",
    "field2": "The same for s2.",
    "conditions": "`temperature`, `field`, `field2`, `coupling` or `coupling2`, with one or more "
    "values. A coupling is a field times T, so the energy is E − coupling × s.",
    "table": 'Its name, such as `"peak"` or `"thermo"`.',
    "quenched": "Whether to average over the results that differ only in `realisation`.",
    "options": "Those of that table.",
    "panel": "The number of one panel, from 0, to draw it alone.",
    "variable": '`"contacts"`, `"s"` or `"s2"`. By default a count that the run flattened.',
    "window": 'The first and the last length that the fits use, such as `"32-256"`.',
    "parity": 'Which of those lengths: `"all"`, `"even"` or `"odd"`.',
    "function": "It gets a sample of each result, with the same tables, and returns numbers.",
}


def documented(public: _Public) -> _Public:
    """A docstring that ends in "Gives …" and an example gets numpy's sections.

    In a class, that is done for each method.
    """
    for one in filter(inspect.isfunction, [public, *vars(public).values()]):
        if found := re.fullmatch(r"(.*)\nGives (.*?)\n\n(>>>.*)", inspect.getdoc(one) or "", re.S):
            about, given, example = found.groups()
            names = (name for name in inspect.signature(one).parameters if name != "self")
            listed = "".join(f"{name}\n    {_ARGUMENTS[name]}\n" for name in names)
            kind = getattr(kind := one.__annotations__["return"], "__name__", kind)
            one.__doc__ = (
                about
                + f"\nParameters\n----------\n{listed}" * bool(listed)
                + f"\nReturns\n-------\n{kind}\n{textwrap.indent('It gives ' + given, '    ')}\n"
                + f"\nExamples\n--------\n{example}"
            )
    return public
