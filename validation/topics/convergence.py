"""The orders at which the error falls on uniform grids, in the reserve and in z."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import piderisk as pr
from piderisk.models.arrivals import Cox, Resolution, States

from ..check import Check

TITLE = "Convergence"
POSITION = 30

_UNIT = pr.Exponential(1)
_SHORTFALL = 0.3  # an order observed on two finite grids is only near its limit


def checks() -> Iterator[Check]:
    for name, model, formula in (
        ("interest", pr.RiskModel(_UNIT, premium=1.2, interest=0.05), pr.exact.segerdahl),
        ("noise", pr.RiskModel(pr.Gamma(2, 0.5), premium=1.3, sigma=2), pr.exact.dufresne_gerber),
        ("renewal", pr.RiskModel(_UNIT, arrivals=pr.Renewal(pr.Gamma(2, 0.5)), premium=1.8), pr.exact.sparre_andersen),
    ):
        u = np.linspace(0, 10, 401)
        for order in (1, 2, 4, 6):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pr.AccuracyWarning)  # the grids are coarse on purpose
                curves = [pr.solve(model, grid=pr.Grid.uniform(40, cells, order))(u) for cells in (80, 160)]
            errors = [np.abs(values - formula(model)(u)).max() for values in curves]
            yield _order(f"{name}: grids", formula(model).source, order, errors)
    for nodes, levels in ((1, (2, 3)), (2, (1, 2))):
        yield _order("ψ on stencils in z", "Hermite basis in z", 2 * nodes, [_error_in_z(nodes, n) for n in levels])


def _order(name: str, source: str, stated: int, errors: list[float]) -> Check:
    """The gap is how far the order observed on halving the panels falls short of the stated one."""
    observed = math.log2(errors[0] / errors[1])
    return Check(f"{name} of order {stated} converge at {observed:.2f}", source, max(stated - observed, 0), _SHORTFALL)


def _error_in_z(nodes: int, level: int) -> float:
    class OnEqualPanels(Cox):
        def states(self, resolution: Resolution) -> States:
            return super().states(replace(resolution, level=level, order=nodes))

    curve = pr.solve(pr.RiskModel(_UNIT, arrivals=OnEqualPanels("-z", math.sqrt(2), "z**2"), premium=1.5))
    return abs(curve(10) - 0.11989021603471753)  # "Cox z^2, stationary" in reference/environment.json
