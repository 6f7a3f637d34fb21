"""The interacting growth walk at a fixed β. At β = 0 it is the kinetic growth walk."""

import math

from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.methods import needs
from flatigw_mpi.plans.method import Method, Sampler

MAX_BETA = 20.0

_GROWTH = (Method("growth at a fixed β", f"{__name__}.kernel:Igw", (needs.every_m,)),)
KGW = Sampler("kgw", _GROWTH, has_lanes=True)
IGW = Sampler(
    "igw",
    _GROWTH,
    {
        "beta": Key(
            Role.STEERING,
            values.real(-MAX_BETA, MAX_BETA),
            "for igw: the inverse temperature at which it grows",
            0.0,
            sweeps=True,
        ),
    },
    blindness=lambda beta: math.exp(abs(beta)),
    has_lanes=True,
)
