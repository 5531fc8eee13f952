"""The panels that cover a range of the reserve."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..errors import ModelError, TooLarge, shown
from .panel import Panel, reference_panel

MAX_ORDER = 32
MAX_BYTES = 4e9


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """Panels between increasing `edges`, each with `order` Gauss nodes."""

    edges: Array
    order: int

    @property
    def panel(self) -> Panel:
        return reference_panel(self.order)

    @property
    def cells(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def widths(self) -> Array:
        return self.edges[1:] - self.edges[:-1]

    @cached_property
    def nodes(self) -> Array:
        """One row for each panel."""
        return self.edges[:-1, None] + self.widths[:, None] * self.panel.nodes

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The panel of each point, and the place within it from 0 to 1."""
        cell = self.edges[1:-1].searchsorted(points, "right")
        return cell, (points - self.edges[cell]) / self.widths[cell]

    def interpolate(self, values: Array, points: Array) -> Array:
        """The piecewise polynomial with `values` (panel, node, ...) at a flat array of points."""
        cell, place = self.locate(points)
        return np.einsum("ij,ij...->i...", self.panel.basis(place), values[cell])


class Grid(Mesh):
    """A fixed grid of reserves: panels between `edges`, which rise from 0, with `order` nodes in each.

    On uniform grids the error of a smooth curve falls at least as fast as (panel width)^order.
    """

    def __init__(self, edges: ArrayLike, order: int = 4) -> None:
        points = checks.number_array(edges, "edges", ndim=1)
        if len(points) < 2 or points[0] != 0 or not (np.diff(points) > 0).all():
            raise ModelError(f"edges: {shown(edges)} is not a grid. Give two or more increasing reserves, from 0.")
        points.flags.writeable = False
        super().__init__(points, checks.whole_number(order, "order", 1, MAX_ORDER))

    @classmethod
    def uniform(cls, upper: float, cells: int, order: int = 4) -> Self:
        """`cells` equal panels from 0 to `upper`."""
        cells = checks.whole_number(cells, "cells", 1)
        check_size(cells * checks.whole_number(order, "order", 1, MAX_ORDER))
        return cls(np.linspace(0, checks.number(upper, "upper", checks.POSITIVE), cells + 1), order)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self.order == other.order and np.array_equal(self.edges, other.edges)

    def __hash__(self) -> int:
        return hash((self.edges.tobytes(), self.order))

    def __repr__(self) -> str:
        return f"<Grid of {self.cells} panels up to {self.edges[-1]:.6g}, order {self.order}>"


def check_size(unknowns: int, copies: float = 1) -> None:
    """Refuse a grid whose dense matrix, held `copies` times, would not fit."""
    needed = 8.0 * copies * float(unknowns) ** 2
    if needed > MAX_BYTES:
        raise TooLarge(
            f"grid: {unknowns:,} unknowns would need {needed / 1e9:,.0f} GB, over the limit of "
            f"{MAX_BYTES / 1e9:.0f} GB. Use fewer panels or states, a lower order, a looser rtol, or simulate."
        )
