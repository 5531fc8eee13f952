"""A solution on one mesh at one time, and the curve that a start makes of it."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...errors import ModelError
from ...grids.kernel import edge_projections
from ...grids.mesh import Mesh
from ..jump_law import JumpLaw
from ..operator import Operator
from ..solution import Quantity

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
    def _steps(self) -> list[tuple[JumpLaw, Array, Array]]:
        """For each law of many atoms, ψ holds k × its integrated tail T: (law, k, T as the panels render it)."""
        operator, mesh, found = self.operator, self.operator.mesh, []
        equation, panel = operator.equation, mesh.panel
        for law, members in equation.claims:
            if not law.has_many_atoms:
                continue
            drift, factor = operator.drift[members], np.zeros(self.values.shape)
            direct = (drift > 0).all(2) & ~operator.noise[members].any(2) & ~equation.is_stable[members, None]
            falls = equation.states.claims[members] @ (np.eye(3)[0] - panel.at_left @ self.values[:, 0])
            factor[members] = (
                np.where(direct[..., None], equation.speed(mesh.nodes) / drift, 0)[..., None] * falls[:, None, None]
            )
            upwind = np.linalg.inv(np.outer(panel.lift_right, panel.at_right) - panel.derivative)
            within = edge_projections(law.tail, mesh, 1)[:, :, 0] @ upwind.T * mesh.widths[:, None]
            found.append((law, factor, within + law.integrated_tail(mesh.edges[1:])[:, None]))
        return found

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
        for law, factor, rendered in self._steps:
            factor = np.tensordot(weights, factor @ column, 1)
            left = (
                panel.roughness(smooth - factor * rendered)
                + np.ptp(factor, axis=2) * panel.roughness(rendered) * 4 / panel.order
            )
            # States that change within a node's spacing blur the steps, and then taking them out adds roughness.
            factor *= (left < local)[..., None]
            smooth, local = smooth - factor * rendered, np.minimum(left, local)
            steps.append((law, factor))
        local *= _ERROR_PER_ROUGHNESS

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
    steps: list[tuple[JumpLaw, Array]]
    local_error: Array
    far_error: Array
    time_error: Array
    leak: float
    pinned: Array  # the exact value at 0, where the boundary condition fixes it; else NaN

    def __call__(self, u: Array) -> Array:
        """(line, point)."""
        mesh = self.mesh
        values = mesh.interpolate(self.smooth.transpose(1, 2, 0), u).T
        for law, factor in self.steps:
            values += mesh.interpolate(factor.transpose(1, 2, 0), u).T * law.law.integrated_tail(u)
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
        for law, factor in self.steps:
            values = values + factor * law.law.integrated_tail(self.mesh.nodes)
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
