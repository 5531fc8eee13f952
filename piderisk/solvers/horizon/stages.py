"""The linear system of one step: every stage, state and node."""

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh
from ..operator import Operator
from .factors import DenseFactors, PanelFactors, shifted_factors
from .krylov import gmres
from .radau import Radau
from .stack import Stack

_DIRECT_BLOCK = 260  # unknowns in a panel, all stages counted, up to which elimination beats iteration
LARGEST_BLOCK = 900  # the same on a moving mesh, where no one time's operator stands for the step
_DENSE_SIZE = 3000
_KRYLOV_VECTORS, _KRYLOV_BYTES = (45, 130), 2e8  # an early restart stalls on the stiff states of general waits
_REUSED_SHIFTS = 2.2  # factors serve steps this many times longer or shorter than their own
_GROWING = 0.3  # a panel that starts a step below this share of its width takes its mass along, not its values


def growing(widths: Array, stack: Stack) -> Array:
    """(point, panel): the factor under which a panel's values are a polynomial in time. A newborn's are forgotten."""
    if not stack.moves:
        return np.ones(widths.shape)
    operator = stack.operators[len(stack.operators) // 2]
    panel, drift = operator.mesh.panel, operator.drift
    least, grows = 1e-6 * np.abs(drift).max(2), widths[0] < _GROWING * widths[-1]
    # Where the drift meets itself nothing flows in, so the panel beyond must remember its edge's value.
    grows[1:] &= ~((drift @ panel.at_right > least)[:, :-1] & (drift @ panel.at_left < -least)[:, 1:]).any(0)
    return np.where(grows, widths / (widths[-1] + 1e-300), 1)


class StageSolver:
    """Solves ψ' = (L + Q) ψ + sources at the stages. It keeps the last factors, for as long as they serve."""

    def __init__(self, method: Radau) -> None:
        self._method = method
        self._kept: tuple[PanelFactors | DenseFactors, float, object] | None = None
        self.work = 0.0

    def solve(
        self, stack: Stack, middle: Callable[[], Operator], step: float, masses: Array, start: Array, allowed: Array
    ) -> tuple[Array, bool]:
        """ψ as (stage, state, panel, node, column), and whether it is within `allowed` of the system's solution.

        `middle` gives the operator in the middle of the step.
        """
        derivative, (states, cells, order, columns) = self._method.derivative / step, start.shape
        stages, mesh = self._method.stages, stack.operators[0].mesh
        clock = derivative * masses.T[:, None, :] / np.maximum(masses.T[:, 1:, None], 1e-300)
        clock[:, :, 1:] -= clock.sum(2)[..., None] * np.eye(stages)
        right = clock[:, :, 0].T[:, None, :, None, None] * start
        right -= stack.by_stage([each.sources(np.ones((len(each.drift), 1))) for each in stack.operators])
        clock, shape = clock[:, :, 1:], (stages * states, cells, order, columns)

        def system(values: Array) -> Array:
            self.work += 4e6 + 10.0 * values.size * (cells * order + 4 * states)
            rates = np.einsum("kij,jsk...->isk...", clock, values, optimize=False)
            return stack(values.reshape(shape)).reshape(values.shape) - rates

        dense = stack.looks_ahead and not stack.moves and states * cells * order <= _DENSE_SIZE
        guess = np.broadcast_to(start, right.shape)
        roughly: Callable[[Array], Array]
        if stack.moves or (stages * states * order <= _DIRECT_BLOCK and not dense):
            factors = PanelFactors(stack, clock)
            self.work += factors.work + 1e7 * cells
            guess = factors.solve(right.reshape(shape)).reshape(right.shape)
            if not stack.looks_ahead:
                return guess, True

            def roughly(values: Array) -> Array:
                self.work += 2e6 * cells
                return factors.solve(values.reshape(shape)).reshape(values.shape)
        else:
            roughly = self._frozen(middle, mesh, self._method.shift / step, dense)
        correction, converged = gmres(
            lambda scaled: roughly(system(scaled * allowed)) / allowed,
            roughly(right - system(guess)) / allowed,
            right.size**0.5,  # a root mean square of 1
            int(np.clip(_KRYLOV_BYTES / right.nbytes, *_KRYLOV_VECTORS)),
            restarts=2,
        )
        if not converged:
            self._kept = None
        return guess + correction * allowed, converged

    def _frozen(
        self, operator: Callable[[], Operator], mesh: Mesh, shift: float, dense: bool
    ) -> Callable[[Array], Array]:
        """An inverse that takes one time's operator for all, and one real shift for the stages' coupling."""
        kept = self._kept
        if kept is None or kept[2] is not mesh or max(kept[1] / shift, shift / kept[1]) > _REUSED_SHIFTS:
            kept = self._kept = shifted_factors(operator(), shift, dense), shift, mesh
            self.work += kept[0].work
        factors = kept[0]

        def roughly(values: Array) -> Array:
            self.work += 2 * factors.work_per_solve
            side_by_side = np.moveaxis(values, 0, -1)
            solved = factors.solve(side_by_side.reshape(*side_by_side.shape[:3], -1))
            return np.moveaxis(solved.reshape(side_by_side.shape), -1, 0)

        return roughly
