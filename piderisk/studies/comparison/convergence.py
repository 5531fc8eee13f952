"""The curve solved again on fixed grids, each twice as fine as the last."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import UnsupportedModel
from ...grids import Grid
from ...models.arrivals import Start
from ...solvers import RuinCurve, solve
from .record import Record, quietly

NODES = 4  # in a panel: so few that the error stays above the curve's own, and can be seen to fall
_SPLITS = (1, 2, 4, 8)
_CLEAR = 10  # times the curve's error, above which a gap is the grid's own


@dataclass(frozen=True)
class Refinement:
    """On `panels` panels, ψ differs from the solved curve by the relative `gap` at most, `mean_gap` on average.

    `order` is log2 of the gap's fall from the grid before; NaN for the first grid, and for a gap that has `settled`
    at the curve's own error.
    """

    panels: int
    gap: float
    mean_gap: float
    order: float
    settled: bool


def refinements(curve: RuinCurve, u: Array, start: Start, edges: Array, record: Record) -> list[Refinement]:
    """The solver's own `edges` already lie on the curve's kinks, so the grids split its panels."""
    found: list[Refinement] = []
    with record.attempt("convergence"), quietly():
        psi, error = curve(u, start=start), curve.error(u, start=start)
        telling = (psi > 100 * _CLEAR * error) & (psi < 1)
        if not telling.any():
            raise UnsupportedModel("ψ is 0 or 1 at these reserves, so no grid has anything to resolve.")
        u, psi, noise = u[telling], psi[telling], max((error[telling] / psi[telling]).max(), 1e-14)
        for split in record.in_time("convergence", _SPLITS, "grids", at_least=2):
            grid = Grid(np.interp(np.arange(split * (len(edges) - 1) + 1) / split, np.arange(len(edges)), edges), NODES)
            again = solve(curve.model, horizon=curve.horizon, rtol=curve.rtol, grid=grid)
            gaps = np.abs(again(u, start=start) / psi - 1)
            gap = float(gaps.max())
            settled = bool(gap <= _CLEAR * noise)
            order = math.log2(found[-1].gap / gap) if found and not settled else math.nan
            found.append(Refinement(grid.cells, gap, float(gaps.mean()), order, settled))
            if settled:
                break
    return found
