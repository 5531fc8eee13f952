"""The tables of a comparison's report."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..studies.comparison.reserves import spread
from ..studies.comparison.result import outside_interval
from ..theory import Bound
from . import glossary
from .page import MISSING, Table, number

if TYPE_CHECKING:
    from ..studies.comparison import Comparison

_MOST_RESERVES = 28
_ACROSS = 7  # columns of numbers that fit on a printed page


def shown_rows(comparison: "Comparison") -> Array:
    """Where the tabulated reserves are in the columns, in increasing order."""
    return spread(np.unique(comparison.u, return_index=True)[1], _MOST_RESERVES)


def _reserve(u: float) -> str:
    return number(u, 8)


def _solved(psi: float, error: float) -> str:
    """With the digits that the error leaves."""
    digits = math.floor(math.log10(min(psi / error, 1e9))) if psi > 0 and error > 0 else 8
    return number(psi, min(max(digits, 1), 8), padded=True)


def _change(value: float, base: float) -> str:
    if not (0 < base < math.inf and value < math.inf):
        return ""
    change = 100 * (value / base - 1)
    if abs(change) < 0.05:
        return " (0.0%)"
    return f" (×{number(value / base, 3)})" if change >= 900 else f" ({change:+.1f}%)".replace("-", "−")


def _across(corner: str, heads: list[str], rows: dict[str, list[str]]) -> list[Table]:
    """One row for each formula, in as many tables as the columns need."""
    return [
        Table(
            [corner, *heads[i : i + _ACROSS]], [[glossary.label(n), *row[i : i + _ACROSS]] for n, row in rows.items()]
        )
        for i in range(0, len(heads) * bool(rows), _ACROSS)
    ]


def curve_table(comparison: "Comparison") -> Table:
    columns, exact = comparison.columns, "exact" in comparison.formulas
    rows = []
    for i in shown_rows(comparison):
        psi, error = float(columns["psi"][i]), float(columns["error"][i])
        odds = f"1 in {number(1 / psi, 3)}" if 1e-300 < psi < 1 else MISSING
        rows.append([_reserve(comparison.u[i]), _solved(psi, error), odds, number(error, 2, padded=True)])
        rows[-1] += [number(columns["exact"][i], 8, padded=True)] if exact else []
    return Table(
        ["Initial reserve u", "Ruin probability ψ(u)", "That is", "Estimated error", *["Closed form"] * exact], rows
    )


def formula_tables(comparison: "Comparison", ratios: bool) -> list[Table]:
    chosen, columns = shown_rows(comparison), comparison.ratios if ratios else comparison.columns
    names = ["psi"] * (not ratios and comparison.curve is not None) + [*comparison.formulas]
    write: Callable[[float], str] = lambda value: number(value, 4, padded=True)  # noqa: E731
    rows = {name: [*map(write, columns[name][chosen])] for name in names}
    return _across("Initial reserve u", [*map(_reserve, comparison.u[chosen])], rows)


def capital_tables(comparison: "Comparison") -> list[Table]:
    capital = comparison.capital
    solved = capital.get("psi", np.full(len(comparison.levels), math.nan))
    rows = {
        name: [
            ("none suffices" if amount == math.inf else number(amount, 5, padded=True))
            + _change(amount, base) * (name != "psi")
            for amount, base in zip(amounts, solved, strict=True)
        ]
        for name, amounts in capital.items()
    }
    return _across("Probability of ruin", [number(100 * p) + "%" for p in comparison.levels], rows)


def simulation_table(comparison: "Comparison") -> Table:
    columns, rows = comparison.columns, []
    for u, estimate in sorted(comparison._simulation.estimates.items()):
        row = {name: values[comparison.u == u] for name, values in columns.items()}
        psi, low, high = (row[name][0] for name in ("psi", "low", "high"))
        inside = MISSING if math.isnan(psi) else "NO" if outside_interval(row) else "yes"
        values = [number(value, 4, padded=True) for value in (psi, estimate.probability, low, high)]
        noise = number(estimate.stderr, 2, padded=True)
        rows.append([_reserve(u), *values[:2], noise, " to ".join(values[2:]), inside])
    return Table(["Initial reserve u", "Solved", "Simulated", "Standard error", "Interval", "Curve inside"], rows)


def convergence_table(comparison: "Comparison") -> Table:
    rows = [
        [
            f"{step.panels:,}",
            number(step.mean_gap, 2, padded=True),
            number(step.gap, 2, padded=True),
            "at the curve's own error" if step.settled else number(step.order, 2, padded=True),
        ]
        for step in comparison.convergence
    ]
    return Table(["Panels", "Mean relative gap", "Largest relative gap", "Observed order"], rows)


def residual_table(comparison: "Comparison") -> Table:
    rows = []
    for i in np.unique(comparison.u, return_index=True)[1]:
        left, psi = float(comparison.residual[i]), float(comparison.columns["psi"][i])
        if not math.isnan(left):
            sizes = [left, left / psi if psi else math.nan]
            rows.append([_reserve(comparison.u[i]), *[number(size, 2, padded=True) for size in sizes]])
    return Table(["Initial reserve u", "Residual", "Residual / ψ(u)"], rows)


def sources_table(comparison: "Comparison") -> Table:
    rows = []
    for name, formula in comparison.formulas.items():
        kind = (
            f"{formula.kind} bound" if isinstance(formula, Bound) else "exact" if name == "exact" else "approximation"
        )
        rows.append([glossary.label(name), kind, glossary.meaning(name), formula.source])
    return Table(["Formula", "Kind", "What it is", "Source"], rows, wordy=(1, 2, 3))


def absent_table(comparison: "Comparison") -> Table:
    absent, checks = comparison.absent, ("curve", "simulation", "convergence", "residual")
    rows = [[glossary.label(name), glossary.as_sentence(why)] for name, why in absent.items() if name not in checks]
    return Table(["Formula", "Why it is absent"], rows, wordy=(1,))
