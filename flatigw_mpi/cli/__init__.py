"""The `flatigw` command: parse, call, print."""

import importlib
import os
import sys
from collections.abc import Sequence

from flatigw_mpi.cli.parser import build_parser
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.parallel.launcher import launched

EXIT_ERROR = 1
EXIT_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    # Ranks fill the cores already, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    module, function = arguments.handler.split(".")
    try:
        return int(getattr(importlib.import_module(f"{__name__}.{module}"), function)(arguments))
    except FlatigwError as error:
        if launched()[1] == 0:
            print(f"flatigw: error: {error}", file=sys.stderr, flush=True)
        return EXIT_ERROR
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    except BrokenPipeError:  # as in `flatigw export ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
