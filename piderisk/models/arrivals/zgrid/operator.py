"""A diffusion's generator a(z) d/dz + D(z) d²/dz² on panels, by staggered finite differences.

No value lies on an edge, so a coefficient may jump there, and a panel is coupled to its two neighbours only. With
one node to a panel this is the textbook three-point scheme. With n, the error is of order n + 1 at a point, and 2n
in a stationary mean or an eigenvalue.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import Array
from .stencils import Stencil

_INSIDE = 1e-9  # of a panel's width: where coefficients are read for its edge
_VANISHING = 1e-5
_UPWIND_PECLET = 3.0  # below this, the symmetric scheme is stable and far more accurate


@dataclass(frozen=True)
class Panels:
    """Panel k lies between edges[k] and edges[k + 1]."""

    edges: Array
    stencils: Sequence[Stencil]

    @cached_property
    def orders(self) -> Array:
        return np.array([len(stencil.nodes) for stencil in self.stencils])

    @cached_property
    def half_widths(self) -> Array:
        return np.diff(self.edges) / 2

    @cached_property
    def slices(self) -> list[slice]:
        return [slice(stop - order, stop) for stop, order in zip(self.orders.cumsum(), self.orders, strict=True)]

    @cached_property
    def nodes(self) -> Array:
        parts = zip(self.edges, self.half_widths, self.stencils, strict=False)
        return np.concatenate([left + half * (1 + stencil.nodes) for left, half, stencil in parts])

    @cached_property
    def sides(self) -> Array:
        """A point just inside the left and the right edge of each panel."""
        gap = np.maximum(_INSIDE * self.half_widths, 2 * np.spacing(np.abs(self.edges[1:])))
        return np.stack([self.edges[:-1] + gap, self.edges[1:] - gap], 1)


class Operator:
    """One diffusion on `panels`, reflected at both ends. `coefficients(z)` gives the drift a and half variance D."""

    def __init__(self, panels: Panels, coefficients: Callable[[Array], tuple[Array, Array]]) -> None:
        self.panels = panels
        drift, spread = coefficients(panels.nodes)
        sides = zip(coefficients(panels.sides), (drift, spread), strict=True)
        side_drift, side_spread = (_vanishing_as_zero(panels, *pair) for pair in sides)
        self.is_quiet = side_spread == 0
        self.slopes = _slopes(panels, side_drift, side_spread)
        parts = zip(panels.stencils, panels.slices, panels.half_widths, self.slopes, strict=True)
        self.matrix = np.concatenate(
            [
                (drift[own, None] * stencil.slopes_to_first + spread[own, None] / half * stencil.slopes_to_second)
                @ slopes
                for stencil, own, half, slopes in parts
            ]
        )

    def interpolation(self, z: Array) -> Array:
        """The matrix from values at the nodes to values at z. Integrating the slopes gains two degrees."""
        panels, result = self.panels, np.empty((len(z), len(self.matrix)))
        owner = np.clip(panels.edges.searchsorted(z) - 1, 0, len(panels.orders) - 1)
        for k in np.unique(owner):
            stencil, half = panels.stencils[k], panels.half_widths[k]
            rows = half * stencil.slopes_to_values((z[owner == k] - panels.edges[k]) / half - 1) @ self.slopes[k]
            rows[:, panels.slices[k]] += stencil.shares
            result[owner == k] = rows
        return result


def _vanishing_as_zero(panels: Panels, at_sides: Array, at_nodes: Array) -> Array:
    """A coefficient that vanishes on an edge is only tiny just inside it."""
    nearest = np.abs([at_nodes[own][[0, -1]] for own in panels.slices])
    return np.where(np.abs(at_sides) < _VANISHING * nearest, 0.0, at_sides)


def _slopes(panels: Panels, drift: Array, spread: Array) -> list[Array]:
    """For each panel, the matrix from all values to its slopes; `drift` and `spread` are read at its two sides."""
    size, count = len(panels.nodes), len(panels.orders)
    slopes, ends = [np.zeros((order + 1, size)) for order in panels.orders], np.zeros((count, 2, size))
    for k, (stencil, own) in enumerate(zip(panels.stencils, panels.slices, strict=True)):
        slopes[k][:, own], ends[k, :, own] = stencil.values_to_slopes / panels.half_widths[k], stencil.values_to_ends
    cells = np.array([stencil.cells for stencil in panels.stencils]) * panels.half_widths[:, None]
    for end, inward in ((0, drift[0, 0]), (-1, -drift[-1, -1])):
        slopes[end][end] *= _upwind_share(inward * cells[end, end], spread[end, end]) if inward >= 0 else 0
    for k in range(count - 1):
        left, right, jump = slopes[k][-1].copy(), slopes[k + 1][0].copy(), ends[k + 1, 0] - ends[k, 1]
        width = cells[k, 1] + cells[k + 1, 0]
        central = (cells[k, 1] * left + cells[k + 1, 0] * right + jump) / width
        # Where the drift swamps the noise, only the panel that z leaves through this edge feels the other.
        for panel, side, slope, outward in ((k, -1, left, drift[k, 1]), (k + 1, 0, right, -drift[k + 1, 0])):
            upwind = slope + jump / cells[panel, side] if outward > 0 else slope
            share = _upwind_share(outward * width / 2, spread[panel, side])
            slopes[panel][side] = central + share * (upwind - central)
    return slopes


def _upwind_share(transport: float, spread: float) -> float:
    """From 0 to 1 as the cell's Péclet number grows."""
    if abs(transport) >= 100 * spread:
        return 1.0
    power = float(transport / (_UPWIND_PECLET * spread)) ** 8
    return power / (1 + power)
