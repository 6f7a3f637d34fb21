"""What the paper states, beside what its runs give here."""

import numpy as np

from flatigw_mpi import Result
from flatigw_mpi.report.wording import measured


def _flagged(text: str, is_reliable: bool) -> str:
    return text if is_reliable else f"{text} (unreliable)"


def worst_deviation(square: Result, exact: Result) -> str:
    ours, truth = square.dos(range(1, 26)), exact.dos()
    assert np.array_equal(ours.contacts, truth.contacts), "a bin was missed"
    excess = 100 * np.expm1(ours.ln_g - truth.ln_g)
    worst = np.abs(excess).argmax()
    value = measured(excess[worst], 100 * ours.ln_g_error[worst])
    return (
        f"{(np.abs(excess) < 1).sum()} of {len(excess)} bins are. The worst is off by "
        f"{_flagged(value + '%', ours.reliable[worst])}, at N = {ours.steps[worst]}, "
        f"m = {ours.contacts[worst]}."
    )


def flatness(square: Result) -> str:
    parts = [f"{square.histogram(n).flatness[0]:.3f} at N = {n}" for n in (25, 100, 200, 300)]
    return "min/max of H from 0.2 to 0.7 m_max is " + ", ".join(parts) + "."


def trusted(square: Result) -> str:
    dos = square.dos(120)
    return (
        f"Trusted up to N = {square.status()['trusted_steps']}. At N = 120, "
        f"{dos.reliable.sum()} of {len(dos.reliable)} bins are reliable."
    )


def leading_zero(result: Result, steps: int) -> str:
    zeros = result.zeros(steps)
    for i in np.flatnonzero(zeros.leading):
        re, im = measured(zeros.re[i], zeros.re_error[i]), measured(zeros.im[i], zeros.im_error[i])
        return f"({re}) + ({im})i"
    return "none stands out from the noise"


def reliable_zeros(square: Result) -> str:
    tables = {steps: square.zeros(steps) for steps in (25, 55, 95, 125)}
    parts = [f"{t.reliable.sum()} of {len(t.reliable)} at N = {n}" for n, t in tables.items()]
    return "Reliable zeros: " + ", ".join(parts) + "."


def intercept(result: Result, parity: str) -> str:
    fit = result.theta(parity=parity)
    text = f"{measured(fit.x_c[0], fit.x_c_error[0])}, drift {fit.drift[0]:.3f}"
    return f"{parity} N up to {fit.longest[0]}: {text}"


def resolved_zeros(focused: Result) -> str:
    rows = [f"| {n} | {leading_zero(focused, n)} |\n" for n in (25, 55, 95, 125)]
    return "| N | Leading zero |\n|---|---|\n" + "".join(rows)


def longer_ranges(focused: Result) -> str:
    def row(window: tuple[int, int]) -> str:
        fit = focused.theta(window=window)
        x_c = measured(fit.x_c[0], fit.x_c_error[0])
        return f"| {window[0]} to {window[1]} | {fit.points[0]} | {x_c} | {fit.drift[0]:.3f} |\n"

    rows = map(row, [(11, 51), (11, 125), (25, 125), (51, 125)])
    return "| N | Resolved zeros | x_c | Drift |\n|---|---|---|---|\n" + "".join(rows)


def end_to_end(kgw: Result, exact: Result) -> str:
    ours, truth = kgw.sizes(20, np.inf), exact.sizes(20, np.inf)
    value = measured(ours.end_to_end_squared[0], ours.end_to_end_squared_error[0])
    value = _flagged(value, ours.reliable[0])
    return f"At N = 20, {value}; exactly {truth.end_to_end_squared[0]:.4f}."


def bath(kgw: Result, steps: int) -> str:
    """β(m) = ln[z (z - 1)^(N-1) H(m) / (attempts g(m))] / m, at the most visited m."""
    dos, attempts = kgw.dos(steps), kgw.status()["attempts"]
    i = dos.visits.argmax()
    ln_ratio = np.log(4 * dos.visits[i] / attempts) + (steps - 1) * np.log(3) - dos.ln_g[i]
    error = np.hypot(dos.ln_g_error[i], dos.visits[i] ** -0.5)  # the two are positively correlated
    value = measured(ln_ratio / dos.contacts[i], error / dos.contacts[i])
    return _flagged(f"{value} at N = {steps}", dos.reliable[i])


def claims_table(square: Result, kgw: Result, exact: Result, exact_sizes: Result) -> str:
    claims = {
        "Histograms are flat up to N = 300.": flatness(square),
        "g is within 1% of the exact value up to N = 25.": worst_deviation(square, exact),
        "g is shown up to N = 120.": trusted(square),
        "Sampled and exact zeros agree at N = 24.": (
            f"The leading one is {leading_zero(square, 24)}; exactly {leading_zero(exact, 24)}."
        ),
        "Zeros are shown up to N = 125.": reliable_zeros(square),
        "x_c = 1.9586 ± 0.011": (
            f"From {'; '.join(intercept(square, parity) for parity in ('all', 'odd', 'even'))}. "
            f"The `kgw` run resolves {intercept(kgw, 'all')}."
        ),
        "Weighted KGW gives ⟨r²⟩.": end_to_end(kgw, exact_sizes),
        "Unweighted KGW acts like a bath at β ≈ 0.45.": (
            "At the most visited m, " + ", ".join(bath(kgw, n) for n in (25, 50, 100)) + "."
        ),
    }
    rows = [f"| {claim} | {found} |\n" for claim, found in claims.items()]
    return "| The paper | Measured here |\n|---|---|\n" + "".join(rows)
