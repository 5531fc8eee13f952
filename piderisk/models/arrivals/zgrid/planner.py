"""Choosing the panels in z and their orders, level by level."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from ....arrays import Array
from ..base import MAX_GRID_STATES, check_size
from .demand import Demand, Importance, importance
from .estimates import panel_errors
from .grid import ZGrid
from .landscape import Landscape
from .operator import Panels
from .stencils import SAMPLES, Stencil, masses_of, orthonormal_basis

MAX_ORDER = 24
_MIN_ORDER, _MIN_START_ORDER = 3, 6
_DECAY_LENGTHS = 15.0  # an error in the decay rate grows with u; this takes ψ to about 1e-7
_GAIN = 15.0  # in accuracy, from one level to the next
_DEEPER = 100.0  # in the floor, likewise
_GROWTH = 1.15  # of every order at least, so that two levels share no error
_ROUNDING = 1e-11  # error estimates below this are noise
# The stencils' entries grow like the root of the weight's drop across a panel, and so does their rounding error.
_MAX_LOG_DROP = 18.0
_CORE_LOG_DROP = 6.0  # beyond the bulk, where the first tail panel begins
_TAIL_LOG_DROP = 26.0
# A root at the edge of a panel leaves an error of its width to the power 3/2, over the slack.
_GRADING, _TURN_SLACK = 4.0, 1e5
_BUFFERS = (0.55, 0.78)  # of the way to the end of a transient range, half of which is travelled by the horizon
_MAX_SWEEPS, _LATER_SWEEPS = 30, 3  # of refinement; after level 0 the layout is known, and little should change
_FIT = np.linalg.pinv(legendre.legvander(SAMPLES, 2))
_REMEDY = "Use fewer regimes, smoother coefficients or a start nearer the usual values of z"

Cell = tuple[float, float, int]  # a panel's edges and order


@dataclass
class Planner:
    """Grids for `land` that meet `tolerance` down to `floor` at level 0. `demand_at` takes the depth of the tails."""

    land: Landscape
    demand_at: Callable[[float], Demand]
    tolerance: float
    floor: float
    _levels: list[ZGrid] = field(default_factory=list)
    _stencils: dict[Cell, Stencil] = field(default_factory=dict)

    def grid(self, level: int) -> ZGrid:
        while len(self._levels) <= level:
            self._levels.append(self._next_level())
        return self._levels[level]

    def even_grid(self, order: int, count: int) -> ZGrid:
        """`count` equal panels over the range of level 2, cut also at breaks. All share one stencil."""
        demand, _, window = self._survey(2)
        edges = np.union1d(np.linspace(*window, count + 1), self._breaks(demand, window))
        check_size(order * (len(edges) - 1) * len(self.land.motion.diffusions), "Use a lower level")
        stencils = [Stencil.of(order, np.zeros(1))] * (len(edges) - 1)
        return ZGrid(self.land.motion, Panels(edges, stencils), self.land.is_carried)

    def _survey(self, level: int) -> tuple[Demand, Importance, tuple[float, float]]:
        tolerance, floor = self.tolerance / _GAIN**level, max(self.floor / _DEEPER**level, 1e-250)
        demand = self.demand_at(math.log(tolerance) + math.log(floor))
        weights = importance(self.land, demand, tolerance, floor)
        untilted = self.land.window(math.log(tolerance / 3))
        self.land.check_defined(untilted)
        window = self.land.extent(weights.z, weights.log_weight, math.log(tolerance / (3 * _DECAY_LENGTHS)), untilted)
        return demand, weights, window

    def _next_level(self) -> ZGrid:
        level = len(self._levels)
        demand, weights, window = self._survey(level)
        tolerance = max(self.tolerance / _GAIN**level, _ROUNDING)
        cells = self._widened(self._levels[-1].panels, window) if level else [(*window, _MIN_ORDER)]
        cells = _cut(cells, self._breaks(demand, window), 1e-9)
        cells = cells if level else _cut(cells, self._first_cuts(weights.z), 0.01)
        cells = _cut(cells, self._contours(window), 0.12)
        cells = _cut(cells, self._graded(demand, window, tolerance), 1e-3)
        cells = [part for cell in cells for part in self._tilt_resolved(cell, weights, tolerance)]
        regimes = len(self.land.motion.diffusions)
        for _ in range(_LATER_SWEEPS if level else _MAX_SWEEPS):
            check_size(regimes * sum(order for _, _, order in cells), _REMEDY)
            grid = self._build(cells)
            misses = panel_errors(self.land, grid, demand, weights) / tolerance
            # Past half the limit, leave room for the level that measures the error.
            if misses.max() <= 1 or len(grid.z) > MAX_GRID_STATES / 2:
                break
            steps = np.where(misses > 1, np.clip(np.log10(np.maximum(misses, 1)), 1, 6), 0).astype(int)
            raised = [(left, right, order + step) for (left, right, order), step in zip(cells, steps, strict=True)]
            cells = [part for cell in raised for part in self._split(cell)]
        return grid

    def _first_cuts(self, z: Array) -> Array:
        land, cuts = self.land, [np.empty(0)]
        if land.starts != land.bulk:
            cuts.append(np.array([*land.bulk, *land.starts]))
        # A drift carries z into the grid's end, which must stay in panels of its own.
        if land.is_carried:
            cuts.append(land.centre + np.outer(np.array(land.bulk) - land.centre, _BUFFERS).ravel())
        # No one weight suits regimes that move differently, so narrower panels must make up for it.
        if not land.motion.is_alike(z):
            cuts.append(np.array([land.centre, *land.bulk]))
        # Nor can a smooth weight follow a density that is infinite at an end.
        for end, inward in zip(land.motion.domain, (land.scale, -land.scale), strict=True):
            if end in land.bulk and np.diff(land.at(land.log_density, end + inward * np.array([1e-3, 1e-6]))) > 1:
                cuts.append(end + inward * np.array([4.0, 1.0]))
        return np.concatenate(cuts)

    def _breaks(self, demand: Demand, window: tuple[float, float]) -> Array:
        scan = self.land.spaced(window, 200)
        near_ends = np.array(window) + 1e-6 * (scan[[0, -1]] - window)
        return demand.breaks(np.union1d(scan, near_ends))

    def _graded(self, demand: Demand, window: tuple[float, float], tolerance: float) -> Array:
        """Edges that close in on each singular place, as far as its likelihood calls for."""
        land, cuts = self.land, [np.empty(0)]
        for z in demand.turns(land.spaced(window, 200)):
            narrowest = (_TURN_SLACK * tolerance / math.exp(max(float(land.at(land.log_reach, z)), -100))) ** (2 / 3)
            distances = _GRADING ** -np.arange(0.2, -math.log(narrowest, _GRADING))
            cuts.append(z + land.scale * np.outer(distances, [1, -1]).ravel())
        return np.concatenate(cuts)

    def _contours(self, window: tuple[float, float]) -> Array:
        """Edges in the tails at even drops of the likelihood, and at each power of 8 in distance."""
        land = self.land
        deepest = land.at(land.log_reach, np.array(window)).clip(-700).min()
        # The first two levels save a panel in each tail. Later ones need weights that follow the density closely.
        step, least = (_MAX_LOG_DROP, 5.0) if len(self._levels) > 1 else (_TAIL_LOG_DROP, _TAIL_LOG_DROP / 2)
        depths = [_CORE_LOG_DROP, *np.arange(_CORE_LOG_DROP + step, -deepest - least, step)]
        points = [land.window(-depth) for depth in depths if not land.is_carried]
        distances = 2 * land.scale * 8.0 ** np.arange(1, 16)
        return np.concatenate([np.ravel(points), land.centre - distances, land.centre + distances])

    def _widened(self, panels: Panels, window: tuple[float, float]) -> list[Cell]:
        edges = panels.edges.copy()
        edges[0], edges[-1] = min(edges[0], window[0]), max(edges[-1], window[1])
        orders = np.maximum(np.ceil(panels.orders * _GROWTH), panels.orders + 2).astype(int)
        return [part for cell in zip(edges, edges[1:], orders, strict=False) for part in self._split(cell)]

    def _split(self, cell: Cell) -> list[Cell]:
        """The cell, in two if its order is too high."""
        left, right, order = cell
        if order <= MAX_ORDER:
            return [cell]
        land = self.land
        middle = land.spaced((left, right), 1)[0]
        if (left in land.motion.domain) != (right in land.motion.domain):  # an end may be singular
            middle = (3 * left + right) / 4 if left in land.motion.domain else (left + 3 * right) / 4
        if not left < middle < right or right - left < 1e-9 * land.scale:
            return [(left, right, MAX_ORDER)]
        return [(left, middle, 2 * order // 3), (middle, right, 2 * order // 3)]

    @cached_property
    def _log_density(self) -> Array:
        """The stationary density, but flat between the bulk and a far start."""
        land = self.land
        if land.is_carried:  # a weight that falls along the drift would be unstable
            return np.zeros(len(land.z))
        beyond = land.at(land.log_density, np.clip(land.z, *land.bulk)) + land.log_reach
        far = (land.z < land.bulk[0]) & (land.starts[0] < land.bulk[0])
        far |= (land.z > land.bulk[1]) & (land.starts[1] > land.bulk[1])
        return np.where(far, beyond, land.log_density)

    def _log_weight(self, left: float, right: float) -> Array:
        """A smooth stand-in for the density on a panel, as a Legendre series."""
        values = self.land.at(self._log_density, _samples(left, right))
        values = np.maximum(values - values.max(), -2 * _TAIL_LOG_DROP)
        series = legendre.legfit(SAMPLES, values, 4, w=np.exp(values / 8))
        series[0] = 0
        return series / max(np.ptp(legendre.legval(SAMPLES, series)) / _MAX_LOG_DROP, 1)

    def _build(self, cells: list[Cell]) -> ZGrid:
        for cell in cells:
            if cell not in self._stencils:
                self._stencils[cell] = Stencil.of(int(cell[2]), self._log_weight(*cell[:2]))
        edges = np.array([cells[0][0], *[right for _, right, _ in cells]])
        return ZGrid(self.land.motion, Panels(edges, [self._stencils[cell] for cell in cells]), self.land.is_carried)

    def _tilt_resolved(self, cell: Cell, weights: Importance, tolerance: float, depth: int = 0) -> list[Cell]:
        """The cell with an order that follows the growth of the solution and the fall of the law, or its parts."""
        left, right, order = cell
        z, log_weight = _samples(left, right), self._log_weight(left, right)
        masses = masses_of(log_weight)
        basis, roots = orthonormal_basis(masses, MAX_ORDER + 2), np.sqrt(masses)
        matters = math.exp(np.interp(z, weights.z, weights.log_weight).max())
        starts = (z >= self.land.starts[0]) & (z <= self.land.starts[1])
        density = _smooth(self.land.at(self._log_density, z), 3 * _TAIL_LOG_DROP) - legendre.legval(SAMPLES, log_weight)
        order = max(order, _MIN_START_ORDER) if starts.any() else order
        errors, lengths = np.zeros(len(basis)), max(_DECAY_LENGTHS, -math.log(self.floor))
        for log_growth in weights.log_growth:
            growth = _smooth(np.interp(z, weights.z, log_growth), 4 * _TAIL_LOG_DROP)
            solution, adjoint = np.exp(growth) * roots, np.exp(growth + density) * roots
            modes = basis @ solution
            # An error in a mean is the product of those in the solution and its adjoint; one at a start is not.
            in_mean = matters * np.abs(modes * (basis @ adjoint)) / (solution @ adjoint) * lengths
            at_start = np.abs(modes[:, None] * basis / solution)[:, starts].max(1, initial=0)
            errors = np.maximum(errors, np.maximum(in_mean * np.arange(len(basis)) ** 2, at_start))
        enough = np.flatnonzero(np.maximum(errors[:-1], errors[1:]) <= max(tolerance, 100 * _ROUNDING))
        enough = enough[enough >= order]
        if len(enough) or depth > 5:
            return [(left, right, int(enough[0]) if len(enough) else MAX_ORDER)]
        halves = [(a, b, max(2 * order // 3, _MIN_ORDER)) for a, b, _ in self._split((left, right, MAX_ORDER + 1))]
        return [part for half in halves for part in self._tilt_resolved(half, weights, tolerance, depth + 1)]


def _samples(left: float, right: float) -> Array:
    return left + (right - left) * (1 + SAMPLES) / 2


def _smooth(values: Array, most: float) -> Array:
    """The parabola through `values` at SAMPLES, with its top at 0 and a drop of at most `most`."""
    fitted = legendre.legval(SAMPLES, _FIT @ values)
    return (fitted - fitted.max()) / max(np.ptp(fitted) / most, 1)


def _cut(cells: list[Cell], points: Array, least_share: float) -> list[Cell]:
    """The cells cut at each point that leaves both parts that share of the width, taking the points in turn."""
    cells = list(cells)
    for point in points:
        for k, (left, right, order) in enumerate(cells):
            if min(point - left, right - point) > least_share * (right - left):
                # Nodes crowd at a panel's edges, so a part needs the root of its share of them.
                cells[k : k + 1] = [
                    (a, b, max(math.ceil(order * math.sqrt((b - a) / (right - left))), _MIN_ORDER))
                    for a, b in ((left, point), (point, right))
                ]
                break
    return cells
