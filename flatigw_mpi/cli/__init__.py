"""The `flatigw` command: parse, call, print."""

import importlib
import sys
from collections.abc import Sequence

from flatigw_mpi.cli import streams
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.parallel.launcher import launched, limit_threads

EXIT_ERROR = 1
EXIT_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    limit_threads()
    streams.prepare()
    from flatigw_mpi.cli.parser import build_parser  # it imports numpy

    arguments = build_parser().parse_args(argv)
    module, function = arguments.handler.split(".")
    handler = getattr(importlib.import_module(f"{__name__}.{module}"), function)
    try:
        with streams.explaining_failure():
            return int(handler(arguments))
    except FlatigwError as error:
        if launched()[1] == 0:
            streams.log(f"flatigw: error: {error}", sys.stderr)
        return EXIT_ERROR
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    return 0  # whoever read our output has had enough, as in `flatigw export ... | head`
