"""A solved law: a piecewise polynomial density, atoms, and the little that lies beyond the grid."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from ..arrays import Array, sums_from_right
from ..grids.mesh import Mesh
from ..grids.panel import reference_panel
from .equation import Equation
from .layout import FAR_RATIO, room_in

_UNRESOLVABLE = 30.0  # times the narrowest panel: where a density is infinite, places this close count as one


@dataclass(frozen=True, eq=False)
class Profile:
    """`masses` is density × weight at the nodes of `mesh`. All places are measured from `origin`."""

    origin: float
    mesh: Mesh
    masses: Array
    outside: tuple[float, float]
    places: Array
    chances: Array
    gap: float

    @classmethod
    def of(cls, equation: Equation, y: Array, t: float) -> "Profile":
        frame, anchors, count = equation.layout.at(t), equation.layout.anchors, equation.masses
        total, mesh = y[:, :count].sum(0), Mesh(frame.edges, equation.order)
        masses, places, chances = total[1:-1].reshape(mesh.cells, -1), [np.empty(0)], [np.empty(0)]
        for k in np.unique(equation.path_of[equation.path_of >= 0]):
            assert equation.atoms
            places.append(anchors.paths[k].position(t) - frame.origin + equation.atoms.offsets)
            chances.append(y[equation.path_of == k, count:].sum(0))
        for trap in anchors.traps:
            held = anchors.slivers(frame, trap)
            places.append(np.array([trap - frame.origin]))
            chances.append(masses[held].sum(keepdims=True).ravel())
            masses[held] = 0
        points, position = np.unique(np.concatenate(places), return_inverse=True)
        weights = np.bincount(position, np.concatenate(chances), len(points)).astype(float)
        return cls(frame.origin, mesh, masses, (total[0], total[-1]), points, weights, anchors.gap)

    @cached_property
    def modes(self) -> Array:
        """The integral of each Legendre polynomial against the density, panel by panel; the first is its mass."""
        return self.masses @ self.mesh.panel.from_legendre

    @cached_property
    def _integral(self) -> Array:
        return legendre.legint((self.modes * (np.arange(self.mesh.order) + 0.5)).T, lbnd=-1)

    @cached_property
    def slack(self) -> float:
        """How far rounding may have moved an atom."""
        return 1e-5 * self.gap + 4e-16 * abs(self.origin)

    def _within(self, x: Array) -> tuple[Array, Array]:
        """The panel of each x, and that panel's mass below x."""
        cell, place = self.mesh.locate(np.clip(x, self.mesh.edges[0], self.mesh.edges[-1]))
        return cell, legendre.legval(2 * place - 1, self._integral[:, cell], tensor=False)

    @cached_property
    def _sums(self) -> list[Array]:
        return [np.append(0, values.cumsum()) for values in (self.modes[:, 0], self.chances)]

    @property
    def leak(self) -> float:
        """The mass that rounding in stiff steps has lost or made. Two solves may well agree on it."""
        return float(abs(sum(self.outside) + self.masses.sum() + self.chances.sum() - 1))

    def below(self, x: Array) -> Array:
        """P(U <= origin + x), for a flat array."""
        cell, part = self._within(x)
        panels, atoms = self._sums
        outside = self.outside[0] * (x >= self.mesh.edges[0]) + self.outside[1] * (x > self.mesh.edges[-1])
        return outside + panels[cell] + part + atoms[self.places.searchsorted(x + self.slack, "right")]

    def above(self, x: Array) -> Array:
        """P(U > origin + x), summed from the top."""
        cell, part = self._within(x)
        outside = self.outside[0] * (x < self.mesh.edges[0]) + self.outside[1] * (x <= self.mesh.edges[-1])
        atoms = sums_from_right(self.chances)[self.places.searchsorted(x + self.slack, "right")]
        return outside + (sums_from_right(self.modes[:, 0])[cell] - part) + atoms

    def density(self, x: Array) -> Array:
        mesh = self.mesh
        values = self.masses / np.outer(mesh.widths, mesh.panel.weights)
        inside = np.clip(x, mesh.edges[0], mesh.edges[-1])
        return mesh.interpolate(values, inside) * (inside == x)

    @cached_property
    def samples(self) -> Array:
        """Increasing places that show the distribution function, but not inside panels too narrow to divide."""
        wide = room_in(self.origin, self.mesh.edges, self.gap) > _UNRESOLVABLE
        points = self.mesh.edges[:-1, None] + self.mesh.widths[:, None] * reference_panel(2 * self.mesh.order).nodes
        return np.union1d(points[wide], self.places)

    @cached_property
    def steps(self) -> tuple[Array, Array]:
        """Increasing places, and the highest value of the distribution function up to each."""
        points = np.union1d(self.mesh.edges, self.samples if self.mesh.order > 1 else self.places)
        return points, np.maximum.accumulate(self.below(points))

    def distance(self, other: "Profile") -> float:
        """The largest difference of the distribution functions."""
        return float(np.abs(self.below(self.samples) - other.below(self.samples + (self.origin - other.origin))).max())

    def _power_between(self, n: int, about: float, low: float, high: float) -> float:
        """The integral of (x - about)^n against the law, over low < x <= high."""
        edges = np.unique(np.clip(self.mesh.edges, low, high))
        fine = Mesh(edges, self.mesh.order + n // 2 + 1)
        weights = self.density(fine.nodes.ravel()) * np.outer(fine.widths, fine.panel.weights).ravel()
        within = (self.places > low) & (self.places <= high)
        return float(
            weights @ (fine.nodes.ravel() - about) ** n + self.chances[within] @ (self.places[within] - about) ** n
        )

    def power_below(self, n: int, about: float, limit: float = math.inf, exists: bool = False) -> tuple[float, float]:
        """E[(x - about)^n; x <= limit], and the doubt that its tails leave.

        That is infinite if they fall too slowly, unless it is known that the mean `exists`.
        """
        low, rest, doubt = self._tail(n, about, -1, exists)
        high, more, other = self._tail(n, about, 1, exists) if limit == math.inf else (limit, 0.0, 0.0)
        return self._power_between(n, about, min(low, high), high) + rest + more, doubt + other

    def _tail(self, n: int, about: float, side: int, exists: bool) -> tuple[float, float, float]:
        """Where to stop integrating, the rest as a geometric series, and the doubt about that."""
        end = self.mesh.edges[0 if side < 0 else -1]
        # The outermost panels feel the grid's end, so the series starts from rings further in.
        points, values = self.steps
        centre = points[(values >= 0.5).argmax()]
        radii = centre + (end - centre) / FAR_RATIO ** np.arange(1.5, 5)
        bounds = [np.sort(radii[k : k + 2]) for k in range(3)]
        shares = [self._power_between(0, about, *ring) for ring in bounds]
        is_heavy = self.mesh.order > 1 and min(shares) > 0 and shares[2] < 1e-3 and shares[0] > 1e-5 * shares[1]
        if not is_heavy:
            return (
                end + side * (abs(end) + np.abs(self.places).max(initial=0)),
                0.0,
                abs(self.outside[max(side, 0)] * (end - about) ** n),
            )
        outer, middle, inner = (self._power_between(n, about, *ring) for ring in bounds)
        if abs(outer) < 1e-9 * abs(self._power_between(n, about, *np.sort([centre, radii[3]]))):
            return radii[0], 0.0, abs(outer)
        if not max(outer / middle, middle / inner) < 0.99:
            return end, 0.0, abs(2 * self.outside[max(side, 0)] * (end - about) ** n) if exists else math.inf
        rest, other = (outer * ratio / (1 - ratio) for ratio in (outer / middle, middle / inner))
        return radii[0], rest, abs(rest - other)
