"""Roots of a polynomial with exact coefficients, to every digit that a float holds."""

import decimal
from decimal import Decimal

import numpy as np

_DIGITS, _NEWTON_STEPS, _FURTHEST = 60, 3, 1e-3


def polished(
    x: np.ndarray, power_b: np.ndarray, counts_b: np.ndarray, tilt_b: np.ndarray
) -> np.ndarray:
    """Of Σ count·e^tilt·x^power. In floats the terms cancel, and half of the digits can be lost."""
    with decimal.localcontext(decimal.Context(prec=_DIGITS, traps=[])):
        coefficients = [Decimal(0)] * (np.ptp(power_b) + 1)
        factors = {tilt: Decimal(tilt).exp() for tilt in set(tilt_b.tolist())}
        for power, count, tilt in zip(power_b, counts_b.tolist(), tilt_b.tolist(), strict=True):
            coefficients[power_b.max() - power] += count * factors[tilt]
        better = np.array([_newton(coefficients, root) for root in x], complex)
    return np.where(np.abs(better - x) < _FURTHEST * np.abs(x), better, x)


def _newton(coefficients: list[Decimal], root: complex) -> complex:
    re, im = Decimal(root.real), Decimal(root.imag)
    for _ in range(_NEWTON_STEPS):
        a = b = c = d = Decimal(0)  # by Horner's rule: the value a + ib, and the slope c + id
        for coefficient in coefficients:
            c, d = c * re - d * im + a, c * im + d * re + b
            a, b = a * re - b * im + coefficient, a * im + b * re
        if size := c * c + d * d:
            re, im = re - (a * c + b * d) / size, im - (b * c - a * d) / size
    return complex(re, im)
