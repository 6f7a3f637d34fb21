"""flatIGW (Ponmurugan, Sridhar, Narasimhan and Murthy): β is steered to flatten H at each step."""

import math

from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.methods import needs
from flatigw_mpi.methods.growth.igw import MAX_BETA
from flatigw_mpi.plans.method import Method, Sampler

FLATIGW = Sampler(
    "flatigw",
    (Method("flatIGW", f"{__name__}.kernel:FlatIgw", (needs.every_m,)),),
    {
        "beta_max": Key(
            Role.STEERING,
            values.real(0, MAX_BETA),
            "for flatigw: the largest size of the inverse temperature β at which it grows",
            1.0,
            sweeps=True,
        ),
        "gain": Key(
            Role.STEERING,
            values.word_or({"auto": "auto"}, values.real(0, 1e6)),
            "for flatigw: how strongly it steers, or auto; 1 is the published rule",
            1.0,
            sweeps=True,
        ),
    },
    blindness=lambda beta_max, gain: math.exp(beta_max),
    has_lanes=True,
)
