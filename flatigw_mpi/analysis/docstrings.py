"""Many tables share their arguments, so each argument is described once, here."""

import inspect
import re
import textwrap
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)
_NUMBERS = 'Such as `1.5`, `[1, 2]` or `"1:3:21"`.'
_HELD = "By default what the run held, or else"
_ARGUMENTS = {
    "steps": 'The lengths, such as `24`, `[12, 24]` or `"10-120:10"`. Usually N by default.',
    "temperatures": f"{_NUMBERS} By default those of the job, or else a range.",
    "fields": f"The fields on s. {_NUMBERS} {_HELD} 0; in the table `fields`, a range.",
    "fields2": "The same for s2.",
    "temperature": f"One value. {_HELD} inf.",
    "field": f"One field on s. {_HELD} 0.",
    "field2": "The same for s2.",
    "variable": '`"contacts"`, `"s"` or `"s2"`. By default a count that the run flattened.',
    "window": 'The first and the last length that the fits use, such as `"32-256"`.',
    "parity": 'Which of those lengths: `"all"`, `"even"` or `"odd"`.',
    "function": "It gets a sample, which has the tables of this result, and returns numbers.",
}


def with_full_docstrings(cls: _Class) -> _Class:
    """A method's docstring that ends in "Gives …" and an example gets numpy's sections."""
    for method in filter(inspect.isfunction, vars(cls).values()):
        if found := re.fullmatch(
            r"(.*)\nGives (.*?)\n\n(>>>.*)", inspect.getdoc(method) or "", re.S
        ):
            about, given, example = found.groups()
            signature = inspect.signature(method)
            listed = "".join(f"{n}\n    {_ARGUMENTS[n]}\n" for n in list(signature.parameters)[1:])
            kind = signature.return_annotation.__name__
            method.__doc__ = (
                about
                + f"\nParameters\n----------\n{listed}" * bool(listed)
                + f"\nReturns\n-------\n{kind}\n{textwrap.indent('It gives ' + given, '    ')}\n"
                + f"\nExamples\n--------\n{example}"
            )
    return cls
