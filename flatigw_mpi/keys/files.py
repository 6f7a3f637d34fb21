"""The text files that people type: jobs, matrices and sequences."""

import json
import os

from flatigw_mpi.errors import FlatigwError

MAX_FILE_BYTES = 1 << 20


def read_text(path: str | os.PathLike[str], kind: str, most: int = MAX_FILE_BYTES) -> str:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise FlatigwError(f"cannot read {kind} {path}: {error.strerror}") from None
    if data.startswith(b"\x89HDF"):
        raise FlatigwError(f"{path} is a result, not a {kind}; resume it with --output {path}")
    if len(data) > most:
        raise FlatigwError(f"{path} is larger than the {most >> 20} MiB allowed for a {kind}")
    try:
        return data.decode(json.detect_encoding(data))  # JSON's rule: any Unicode, else UTF-8
    except UnicodeDecodeError:
        raise FlatigwError(f"{path} is not UTF-8 or UTF-16 text; save it as UTF-8") from None
