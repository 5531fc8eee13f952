"""Cutting the time up to a horizon into spans within which every coefficient is smooth, and changes slowly."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...arrays import Array
from ...coefficients import Coefficient, compile_coefficient
from ...coefficients.breaks import sign_changes
from ...errors import UnsupportedModel
from ...grids.panel import reference_panel
from ..equation import Equation
from ..outlook import scan_points

_SCAN = np.linspace(0, 1, 2**14 + 1)  # of the horizon
_BREAK_SCAN = _SCAN[::8]  # the search for breaks samples each of its cells again
_PROBES = np.array([0, 0.07, 0.9, 4.1, 33, 570])  # reserves, in units
# A span on which so many nodes render a coefficient has no feature that a step's stages could all miss.
_NODES, _MISFIT = 24, 1e-7
_SHORTEST = 1e-9  # of the horizon
_MOST_SPANS = 3000
_NEAR = 1e-4  # of the horizon: a true break spoils a polynomial over this range


@dataclass(frozen=True)
class Seasons:
    """When and how the model of `equation` changes between time 0 and `horizon`."""

    equation: Equation
    horizon: float

    def at(self, t: float) -> Equation:
        return replace(self.equation, t=t) if self.coefficients else self.equation

    @cached_property
    def coefficients(self) -> list[Coefficient]:
        """Those that depend on t. A loading stands for its premium, whose other factors are in the list already."""
        return [coefficient for coefficient in self._all_coefficients() if "t" in coefficient.variables]

    def _all_coefficients(self) -> Iterator[Coefficient]:
        model = self.equation.model
        if model.environment.speed is not None:
            yield model.environment.speed
        if model.loading is not None:
            for loading in model.loading if isinstance(model.loading, tuple) else [model.loading]:
                yield compile_coefficient(loading, "loading")
        for dynamics in model.dynamics:
            yield from (c for c in dynamics.coefficients if model.loading is None or c is not dynamics.premium)
            for law in dynamics.laws:
                yield from law.varying_parameters

    @cached_property
    def has_thresholds(self) -> bool:
        """Whether a coefficient may have a break in x that comes, goes or moves."""
        return any("x" in coefficient.variables for coefficient in self.coefficients)

    def thresholds(self, t: float) -> Array:
        scan = self._reserves
        return self.at(t).breaks(scan) if len(scan) > 1 else np.empty(0)

    @cached_property
    def _reserves(self) -> Array:
        return scan_points(self.equation)

    @cached_property
    def _probes(self) -> Array:
        """Reserves of every size, and one in each zone between thresholds."""
        found = [self.equation.unit * _PROBES]
        for t in self.horizon * np.array([0.03, 0.5, 0.97] if self.has_thresholds else []):
            edges = np.append(0, self.thresholds(t)[:6])
            found += [edges[:-1] + 0.47 * np.diff(edges), 2.1 * edges[-1:]]
        probes = np.unique(np.concatenate(found))
        return probes[probes <= self._reserves[-1]]

    def _places(self, coefficient: Coefficient) -> list[tuple[float, float]]:
        z = self.equation.states.z
        levels = np.unique(np.quantile(z, [0.1, 0.45, 0.8])) if "z" in coefficient.variables else [0.0]
        return [(x, level) for x in (self._probes if "x" in coefficient.variables else [0.0]) for level in levels]

    def _signal(self, t: Array) -> Array:
        return np.array([c(x, z, t) for c in self.coefficients for x, z in self._places(c)])

    @cached_property
    def breaks(self) -> Array:
        """The times within the horizon at which a coefficient jumps or kinks, or the drift at 0 changes its sign."""
        scan = self.horizon * _BREAK_SCAN
        found = [c.breaks("t", scan, x=x, z=z) for c in self.coefficients for x, z in self._places(c)]
        times = self._distinct(np.concatenate([np.empty(0), *found]))
        if len(times):
            # Rounding near a coefficient's zero passes for a kink.
            around = np.clip(times[:, None] + _NEAR * self.horizon * np.linspace(-1, 1, 9), 0, self.horizon)
            values = self._signal(around)
            sizes = np.abs(self._scanned).max(1)[:, None]
            rough = (np.abs(np.diff(values, 6)).max(2) > 1e-12 * sizes).any(0)
            near = self._signal(times + 1e-12 * self.horizon) - self._signal(times - 1e-12 * self.horizon)
            times = times[rough | (np.abs(near) > 1e-7 * sizes).any(0)]
        turns = [
            sign_changes(lambda t, d=dynamics: np.where(d.drift(0.0, 0.0, t) < 0, -1.0, 1.0), scan)  # type: ignore[misc]
            for dynamics in self.equation.model.dynamics
            if self.coefficients and dynamics.sigma.constant == 0 and self._may_turn
        ]
        return self._distinct(np.concatenate([times, *turns]))

    @cached_property
    def _may_turn(self) -> bool:
        loading = self.equation.model.loading
        return not isinstance(loading, float) and not self.equation.model.environment.has_z

    def _distinct(self, times: Array) -> Array:
        times, least = np.sort(times), 1e-11 * self.horizon
        return times[(np.diff(times, prepend=0) > least) & (times < self.horizon - least)]

    @cached_property
    def _scanned(self) -> Array:
        return self._signal(self.horizon * _SCAN)

    @cached_property
    def edges(self) -> Array:
        """From 0 to the horizon, the breaks among them."""
        if not self.coefficients:
            return np.array([0, self.horizon])
        spans, edges = list(pairwise([0, *self.breaks, self.horizon]))[::-1], [0.0]
        while spans:
            low, high = spans.pop()
            if high - low < _SHORTEST * self.horizon or self._is_resolved(low, high):
                edges.append(high)
            else:
                spans += [((low + high) / 2, high), (low, (low + high) / 2)]
            if len(edges) + len(spans) > _MOST_SPANS:
                fields = ", ".join(sorted({coefficient.field for coefficient in self.coefficients}))
                raise UnsupportedModel(
                    f"{fields}: changes too often within the horizon of {self.horizon:g}, over {_MOST_SPANS:,} times. "
                    "Average the fastest changes out, shorten the horizon, or use simulate."
                )
        return np.array(edges)

    def _is_resolved(self, low: float, high: float) -> bool:
        panel, margin = reference_panel(_NODES), 1e-7 * (high - low)
        values = self._signal(low + (high - low) * panel.nodes)
        inside = slice(*_SCAN.searchsorted([(low + margin) / self.horizon, (high - margin) / self.horizon]))
        places = (self.horizon * _SCAN[inside] - low) / (high - low)
        fitted = np.polynomial.legendre.legval(2 * places - 1, panel.to_legendre @ values.T)
        misfit = np.maximum(np.abs(fitted - self._scanned[:, inside]).max(1, initial=0), panel.roughness(values))
        # Over a short span a misfit has little effect.
        allowed = _MISFIT * np.abs(self._scanned).mean(1) * self.horizon / (high - low)
        allowed = np.minimum(allowed, 1e-4 * np.abs(self._scanned).max(1)) + 1e-13 * np.abs(values).max(1)
        return bool((misfit <= allowed).all())

    @cached_property
    def samples(self) -> Array:
        """A few times that stand for all: the start, and those at which a coefficient is least or greatest."""
        if not self.coefficients:
            return np.zeros(1)
        times = np.append(
            0, self.edges[:-1, None] + np.diff(self.edges)[:, None] * [1e-6, 0.17, 0.4, 0.6, 0.83, 1 - 1e-6]
        )
        values = self._signal(times)
        ranks = np.round(values / (np.abs(values).max(1, keepdims=True) + 1e-300), 1)
        return times[np.unique(np.concatenate([[0], ranks.argmin(1), ranks.argmax(1)]))]
