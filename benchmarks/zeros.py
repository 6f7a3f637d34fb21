"""How often a reliable leading zero holds, from runs that barely resolve it. Takes 10 minutes."""

import numpy as np
from side_by_side import sample

JOB = {"lattice": "square", "steps": 55, "sampler": "auto", "focus": "zeros", "lengths": "last"}
SEEDS, ATTEMPTS, TRUE_ATTEMPTS = range(1, 61), (3000, 6000, 12000), 4e5


def leading(attempts: float, seed: int) -> np.ndarray:
    """Its real and imaginary parts and then their errors, or nothing if none is marked."""
    zeros = sample(**JOB, attempts=attempts, seed=seed).zeros("last")
    return np.column_stack([zeros.re, zeros.im, zeros.re_error, zeros.im_error])[zeros.leading]


if __name__ == "__main__":
    (truth,) = leading(TRUE_ATTEMPTS, 0)
    for attempts in ATTEMPTS:
        found = np.concatenate([leading(attempts, attempts + seed) for seed in SEEDS])
        z = np.abs(found[:, :2] - truth[:2]) / np.hypot(found[:, 2:], truth[2:])
        coverage = f"{np.mean(z < 2):.0%} in 2σ, the worst at {z.max():.1f}σ" if len(z) else ""
        print(f"{attempts} attempts: {len(found)} of {len(SEEDS)} marked; {coverage}", flush=True)
