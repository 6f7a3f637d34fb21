"""One example of each part of a model. The tests and the manual's table both combine them."""

from pathlib import Path

from flatigw_mpi import FlatigwError
from flatigw_mpi.job.reader import read_mapping
from flatigw_mpi.job.spec import new_job

JOBS = Path(__file__).parent.parent / "jobs"
PARTS = {
    "ring": {"topology": "ring"},
    "star": {"topology": "star", "arms": 3},
    "trail": {"walk": "trail"},
    "HP sequence": {"sequence": "HHPHHHPHHPHHH"},
    "matrix": {"sequence": "HPNHHNPXHPHNH", "matrix": JOBS / "models/hpnx.txt"},
    "plug-in energy": {"plugin": JOBS / "plugins/repulsion.py"},
    "wall": {"axis": "wall"},
    "bends": {"axis": "bends"},
    "extension": {"axis": "extension"},
    "slit": {"slit": 3},
    "disorder": {"dilution": 0.1, "realisation": 4},
    "plug-in obstacle and count": {"plugin": JOBS / "plugins/stripes.py"},
}


def keys_of(*names, steps=None):
    """Of a short polymer with these parts; None if they are two values of one key."""
    keys = {}
    for part in (PARTS[name] for name in names):
        if keys.keys() & part.keys() - {"axis"}:
            return None
        keys |= part | (
            {"axis": f"{keys['axis']}+{part['axis']}"} if "axis" in keys.keys() & part else {}
        )
    is_ring = keys.get("topology") == "ring"
    keys["steps"] = steps or (10 if is_ring else 9)
    if "sequence" in keys:
        keys["sequence"] = keys["sequence"][: keys["steps"] + 1 - is_ring]
    return keys


def plan_or_refusal(**keys):
    try:
        return new_job(read_mapping({"lattice": "square"} | keys)).plan
    except FlatigwError as error:
        return str(error)
