"""A solution on one mesh at one time, and the curve that a start makes of it."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...errors import ModelError
from ...grids.mesh import Mesh
from ..operator import Operator
from ..solution import Quantity
from .steps import Steps, find_steps

SURVIVAL = 2  # the column after the two causes
COLUMNS: dict[Quantity, Array] = {
    "claim": np.array([1.0, 0, 0]),
    "perturbation": np.array([0, 1.0, 0]),
    "ruin": np.array([1.0, 1, 0]),
    "survival": np.array([0, 0, 1.0]),
}
_AT_ZERO = np.array([0, 1.0, 0])  # where reaching 0 is ruin
# ψ is off by at most this × its last three Legendre coefficients, even with a kink in the panel.
_ERROR_PER_ROUGHNESS = 2.0
_SHIFT = 0.05  # of the first panel's width
_ERROR_SLOPE = 40.0  # a polynomial's error grows this fast, per panel width, from an edge where it is exact


@dataclass(frozen=True)
class Profile:
    """`values` is (state, panel, node, column), with the columns claim, perturbation and survival.

    The doubts have the same shape: the absolute error from ending the mesh, and from the treatment of time.
    """

    operator: Operator
    values: Array
    far_doubt: Array
    time_doubt: Array | None = None
    leak: float = 0.0  # the relative error from rounding, which a trap or a small net profit magnifies
    work: float = 0.0  # floating-point operations spent, where the solver counts them itself

    @cached_property
    def _steps(self) -> list[Steps]:
        return list(find_steps(self.operator, self.values))

    @cached_property
    def usual_starts(self) -> Array:
        """Rows of weights: every regime or phase, or a gridded environment's default and stationary starts."""
        states = self.operator.equation.states
        if not self.operator.equation.model.environment.is_gridded:
            return np.eye(states.size)
        weights = [states.weights(None)]
        with suppress(ModelError):  # waits of infinite mean have no stationary start
            weights.append(states.weights("stationary"))
        return np.array(weights)

    def lines(self, weights: Array, quantity: Quantity) -> "Lines":
        """The curves for the rows of `weights` over the states."""
        operator, column, sizes = self.operator, COLUMNS[quantity], np.abs(weights)
        mesh, panel, by_state = operator.mesh, operator.mesh.panel, self.values @ column
        smooth, steps = np.tensordot(weights, by_state, 1), []
        local = (panel.roughness if self._steps else panel.remainder)(smooth)
        for found in self._steps:
            factors = found.factors(weights, column)
            kinks = np.sum(factors * found.rendered[:, None], 0)
            drifting = np.sum(np.ptp(factors, axis=3)[..., None] * found.rendered[:, None], 0)
            left = panel.roughness(smooth - kinks) + panel.roughness(drifting) * 4 / panel.order
            # States that change within a node's spacing blur the steps, and then taking them out adds roughness.
            helps = (left < local)[..., None]
            smooth, local = smooth - kinks * helps, np.minimum(left, local)
            steps.append((found, factors * helps))
        local *= _ERROR_PER_ROUGHNESS
        if any(found.is_frozen for found in self._steps):
            local *= 2  # what a frozen blur misses shows only faintly

        # A layer too thin for the panel shows as a jump at its edge, and may leave the polynomial smooth.
        absorbing, at_zero, noisy = operator.absorbing, float(_AT_ZERO @ column), operator.noise.max(2) > 0
        starts, ends = by_state @ panel.at_left, by_state @ panel.at_right
        local[:, 0] += np.abs(weights @ ((starts[:, 0] - at_zero) * absorbing))
        jumps = np.abs(weights @ ((starts[:, 1:] - ends[:, :-1]) * (noisy[:, 1:] | noisy[:, :-1])))
        local[:, 1:] = np.maximum(local[:, 1:], jumps * (mesh.widths[1:] >= mesh.widths[:-1] / 2))
        local[:, :-1] = np.maximum(local[:, :-1], jumps * (mesh.widths[:-1] >= mesh.widths[1:] / 2))
        # Under stable motion alone no polynomial fits the first panel, which acts like moving the boundary a little.
        if (singular := operator.equation.is_stable & ~noisy[:, 0]).any():
            local += _SHIFT * mesh.edges[1] * sizes[:, singular] @ np.ptp(by_state[singular], axis=2) / mesh.widths

        def doubt(by_column: Array | None) -> Array:
            return np.zeros((len(weights), mesh.cells)) if by_column is None else sizes @ (by_column @ column).max(2)

        pinned = np.where(sizes @ ~absorbing > 1e-12, np.nan, at_zero)
        return Lines(mesh, smooth, steps, local, doubt(self.far_doubt), doubt(self.time_doubt), self.leak, pinned)


@dataclass(frozen=True)
class Lines:
    """Several curves: polynomials `smooth` (line, panel, node) plus the `steps`. Errors are (line, panel)."""

    mesh: Mesh
    smooth: Array
    steps: list[tuple[Steps, Array]]  # each with its factors
    local_error: Array
    far_error: Array
    time_error: Array
    leak: float
    pinned: Array  # the exact value at 0, where the boundary condition fixes it; else NaN

    def __call__(self, u: Array) -> Array:
        """(line, point)."""
        mesh = self.mesh
        values = mesh.interpolate(self.smooth.transpose(1, 2, 0), u).T
        for found, factors in self.steps:
            values += np.sum(mesh.interpolate(factors.transpose(2, 3, 1, 0), u).T * found.shapes(u)[:, None], 0)
        near = (u < mesh.edges[1]) & (not self.steps)
        if near.any() and (fixed := np.isfinite(self.pinned)).any():
            # From the slope, so that a curve which starts at 0 keeps its relative accuracy there.
            panel, place = mesh.panel, u[near] / mesh.edges[1]
            means = self.smooth[fixed, 0] @ (panel.mean_from_left @ panel.derivative).T
            values[np.ix_(fixed, near)] = self.pinned[fixed, None] + place * (means @ panel.basis(place).T)
        return np.where((u == 0) & np.isfinite(self.pinned)[:, None], self.pinned[:, None], values)

    @cached_property
    def at_nodes(self) -> Array:
        values = self.smooth
        for found, factors in self.steps:
            values = values + np.sum(factors * found.shapes(self.mesh.nodes)[:, None], 0)
        return values

    def error_shape(self, u: Array) -> Array:
        """(line, point): the share of a panel's error that applies, which vanishes towards a pinned value."""
        return np.where(np.isfinite(self.pinned)[:, None], np.minimum(1, _ERROR_SLOPE * u / self.mesh.edges[1]), 1)

    @cached_property
    def sizes(self) -> Array:
        """(line, panel): the smallest value that the panel's error is measured against."""
        values = np.abs(self.at_nodes)
        ends = np.abs(self.at_nodes @ self.mesh.panel.at_right)
        values[:, 0] /= self.error_shape(self.mesh.nodes[0])
        return np.minimum(values.min(2), ends)
