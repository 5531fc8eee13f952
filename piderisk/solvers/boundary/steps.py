"""The kinks that a law of many atoms puts into ψ, exactly and as the panels render them.

Where ψ leaps at 0, each step of S passes into its slope, so ψ holds a multiple of the integrated tail. Noise blurs
the steps over D / c. It also turns the leap into a layer, which acts as a second leap that is blurred once more.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, sums_from_right
from ...grids.blur import BlurredTail, blurring_drift, once_blurred
from ...grids.kernel import convolution, edge_projections
from ...grids.mesh import Mesh
from ...grids.tails import StepTail
from ..jump_law import JumpLaw
from ..operator import Operator
from ..operator.transport import transport

_BELOW_ZERO = np.array([1.0, 0, 0])  # the payoff of each column after a claim that ruins


@dataclass(frozen=True)
class Steps:
    """In the states `members`, ψ holds the sum over some leaps of `heights` × `rates` × `shapes`."""

    members: Array
    heights: Array  # (leap, member, column)
    rates: Array  # (member, panel, node)
    shapes: Callable[[Array], Array]  # (leap, *points)
    rendered: Array  # the shapes on the panels: (leap, panel, node)
    is_frozen: bool = False  # whether a blur that changes is held constant in each panel

    def factors(self, weights: Array, column: Array) -> Array:
        """(leap, line, panel, node), for the rows of `weights` over all states."""
        return np.tensordot(weights[:, self.members] * (self.heights @ column)[:, None], self.rates, 1)


def find_steps(operator: Operator, values: Array) -> Iterator[Steps]:
    equation, noisy = operator.equation, operator.noise.max((1, 2)) > 0
    for law, members in equation.claims:
        if not law.has_many_atoms:
            continue
        members = members[~equation.is_stable[members]]
        if not noisy[members].all():
            yield _sharp(operator, values, law, members[~noisy[members]])
        for _, regime in equation.regimes:
            if len(blurred := np.intersect1d(members[noisy[members]], regime)):
                yield _blurred(operator, values, law, blurred)


def _leap(operator: Operator, values: Array, members: Array) -> Array:
    return operator.equation.states.claims[members] @ (_BELOW_ZERO - operator.mesh.panel.at_left @ values[:, 0])


def _sharp(operator: Operator, values: Array, law: JumpLaw, members: Array) -> Steps:
    mesh, panel, drift = operator.mesh, operator.mesh.panel, operator.drift[members]
    rates = np.where((drift > 0).all(2, keepdims=True), operator.equation.speed(mesh.nodes) / drift, 0)
    upwind = np.linalg.inv(np.outer(panel.lift_right, panel.at_right) - panel.derivative)
    within = edge_projections(law.tail, mesh, 1)[:, :, 0] @ upwind.T * mesh.widths[:, None]
    rendered = within + law.integrated_tail(mesh.edges[1:])[:, None]
    heights = _leap(operator, values, members)
    return Steps(members, heights[None], rates, lambda u: law.law.integrated_tail(u)[None], rendered[None])


def _blurred(operator: Operator, values: Array, law: JumpLaw, members: Array) -> Steps:
    """The states share the median of their blurs. What that misses shows as roughness, and gets more panels."""
    equation, whole, noise = operator.equation, operator.mesh, operator.noise[members]
    # Far beyond the last step there is nothing to restore, and rounding would swamp a tiny curve.
    mesh = Mesh(whole.edges[: whole.edges[:-1].searchsorted(2 * law.atoms[0][-1]) + 1], whole.order)
    drift, panel = blurring_drift(operator.drift[members], noise, whole.widths), mesh.panel
    rates = np.where((drift > 0).all(2, keepdims=True), equation.speed(whole.nodes) / drift, 0)
    rates[:, mesh.cells :] = 0
    blurs = np.median(np.where(noise > 0, noise / drift, 0) @ panel.weights, 0)[: mesh.cells]

    heights, first_blurs = [_leap(operator, values, members)], [0.0]
    if first_noise := np.median(equation.half_variance(np.zeros(1))[members]):
        first = first_noise / max(np.median(operator.drift[members, 0] @ panel.at_left), first_noise / equation.unit)
        slopes = panel.at_left @ panel.derivative @ values[:, 0] / mesh.edges[1]
        heights.append(equation.states.claims[members] @ slopes * -first)
        first_blurs.append(first)

    kernel = convolution(StepTail(*law.atoms), mesh, law.law.scale_hint) if first_noise else None
    shapes = [_BlurredIntegral(law, mesh, first, blurs) for first in first_blurs]
    height = float(law.atoms[1] @ (law.atoms[0] > 0))
    sources = [edge_projections(StepTail(*law.atoms), mesh, 1)[:, :, 0]]
    if kernel:
        sources.append(once_blurred(kernel, mesh, height, first_blurs[1]))
    rendered = np.zeros((len(shapes), *whole.nodes.shape))
    ends = np.array([shape(mesh.edges[[0, -1]]) for shape in shapes])
    rendered[:, : mesh.cells] = _solve_on_panels(mesh, blurs, np.array(sources), ends)
    is_frozen = bool(np.ptp(blurs) > 1e-9 * blurs.max())
    return Steps(members, np.array(heights), rates, lambda u: np.array([f(u) for f in shapes]), rendered, is_frozen)


class _BlurredIntegral:
    """The integral from u upwards of the law's steps, blurred over `first` and then over `blurs`."""

    def __init__(self, law: JumpLaw, mesh: Mesh, first: float, blurs: Array) -> None:
        self._law, self._mesh, self._first, self._blurs = law, mesh, first, blurs
        self._tail = BlurredTail(StepTail(*law.law.atoms), first, mesh, blurs)
        # From the left, since the blurred tail jumps where the blur ends.
        at_edges = BlurredTail(StepTail(*law.atoms), first, mesh, blurs)(np.nextafter(mesh.edges[1:-1], 0))[1]
        self._offsets = sums_from_right(np.diff(blurs) * at_edges)

    def __call__(self, u: Array) -> Array:
        u = np.minimum(u, self._mesh.edges[-1])
        cell, (once, twice) = self._mesh.locate(u)[0], self._tail(u)
        plain = self._law.step_integral(u, np.array(np.inf))
        return plain + self._first * once + self._blurs[cell] * twice + self._offsets[cell]


def _solve_on_panels(mesh: Mesh, blurs: Array, sources: Array, ends: Array) -> Array:
    """blur × w″ + w′ + source = 0 by the operator's own stencils, for each source and its w at both `ends`."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    ones = np.ones((1, *mesh.nodes.shape))
    local = transport(
        mesh, ones, ones * blurs[:, None], blurs[:1] > 0, np.zeros(1, bool), np.zeros((1, mesh.cells - 1))
    )
    ahead = local.ahead[0, :, :, None] * local.probe[0, :, None, :]
    blocks = np.stack([local.behind[0], local.own[0], ahead], 1).reshape(-1, mesh.order, mesh.order)[1:-1]
    columns = (np.arange(mesh.cells)[:, None] + [-1, 0, 1]).ravel()[1:-1]
    starts = np.clip(3 * np.arange(mesh.cells + 1) - 1, 0, len(blocks))
    known = sources.copy()
    known[:, 0] += np.outer(ends[:, 0], local.from_zero[0])
    known[:, -1] += np.outer(ends[:, 1], local.ahead[0, -1])
    solved = spsolve(sparse.bsr_array((blocks, columns, starts)).tocsc(), -known.reshape(len(known), -1).T)
    return solved.T.reshape(known.shape)
