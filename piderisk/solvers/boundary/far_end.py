"""The value of ψ where the mesh ends, for one closed class of states and an infinite horizon.

A solve gives ruin before the end X (`before`), and the chance of reaching X first. Then ψ = before + κ × that chance,
where κ is ψ at X. This module finds κ in whichever of three ways leaves the least error.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...grids.kernel import pointwise
from ...grids.panel import reference_panel
from ...grids.tails import PowerTail
from ..operator import BY_CLAIM, BY_PERTURBATION, Operator
from ..operator.transport import PENALTY
from ..outlook import Outlook
from ..power_tail import SLOWEST_DECAY, extrapolate

_UNMIXED = 1e3  # a regime this much riskier than the mean has not yet joined the common tail


@dataclass(frozen=True)
class FarEnd:
    """κ and its error, each for (claim, perturbation, survival)."""

    values: Array
    errors: Array


def far_end(operator: Operator, outlook: Outlook, before: Array, reached: Array, enough: float) -> FarEnd:
    """`before` is (state, panel, node, cause), and `reached` is (state, panel, node). An error of `enough` will do."""
    mesh, weights = operator.mesh, outlook.weights
    causes = np.tensordot(weights, mesh.panel.at_left @ before, 1)
    ruin, survival = causes.sum(1), weights @ (reached @ mesh.panel.at_left)
    end, back = mesh.edges[-1], max(min(int(mesh.edges.searchsorted(mesh.edges[-1] / 2.5)) - 1, mesh.cells - 2), 0)

    def by_share(value: float, error: float, rest: float) -> FarEnd:
        """Split κ as the causes are split shortly before the end."""
        if not value:
            return FarEnd(
                np.array([0, 0, 1.0]),
                error * np.append(np.minimum(10 * np.abs(causes[-1] / (ruin[-1] + 1e-320)), 1), 1),
            )
        shares, earlier = causes[back] / ruin[back], causes[max(back - 1, 0)] / ruin[max(back - 1, 0)]
        return FarEnd(
            np.append(value * shares, rest),
            np.append(error * np.abs(shares) + 2 * value * np.abs(shares - earlier), error),
        )

    if outlook.certain_ruin:
        return by_share(1.0, 0.0, 0.0)
    if end < outlook.last_loss and outlook.ceiling > end:
        return by_share(0.0, 1.0, 1.0)
    direct = outlook.direct_ruin_beyond(end) if operator.equation.claims else 0.0
    equation, by_state = operator.equation, before.sum(3) @ mesh.panel.at_left

    def worst(sizes: Array) -> float:
        """A regime counts however rare it is, since it may be the start. Grid points count by their weight."""
        gridded = equation.model.environment.is_gridded
        return float(np.max(np.abs(weights) @ sizes if gridded else sizes[weights > 0]))

    last = worst(np.abs(by_state[:, -1]))
    options = [by_share(0.0, min(last * end / mesh.widths[-1] / SLOWEST_DECAY + 10 * direct, 1), 1.0)]
    steady = end > 3 * outlook.steady_from and not equation.gains and not equation.return_jumps
    if steady and outlook.profit[-1] > 0 and options[0].errors[-1] > enough:
        flux = _ruin_flux(operator, outlook, before)
        values = np.append(flux, outlook.profit[-1]) / (flux.sum() + outlook.profit[-1])
        # The end treats all states alike. How far they really differ bounds the layer that this causes.
        curves = (by_state + values[:2].sum() * (reached @ mesh.panel.at_left))[:, [back, -1]]
        unevenness = worst(np.abs(curves / (weights @ curves + 1e-320) - 1)) if len(weights) > 1 else 0.0
        options.append(FarEnd(values, np.minimum(unevenness * np.abs(np.append(values[:2], values[:2].sum())), 1)))
    masses = np.where(ruin[1:] < 0.5, -np.diff(ruin), np.diff(survival))
    for stop in range(max(mesh.cells - 8, 5), mesh.cells):
        if min(option.errors[-1] for option in options) <= enough or last > _UNMIXED * abs(ruin[-1]):
            break
        if tail := extrapolate(mesh.edges[stop - 5 : stop + 1], masses[stop - 5 : stop, None]):
            # `before` falls as ψ / (1 - κ) does, so the tail that it would have left is κ / (1 - κ) more than it has.
            odds = tail.mass[0] - ruin[stop]
            error = tail.error[0] + tail.mass[0] * outlook.unsettled(mesh.edges[stop], tail.exponent[0])
            if odds > 0.3 * direct:
                options.append(by_share(odds / (1 + odds), error / (1 + odds) ** 2, 1 / (1 + odds)))
    return min(options, key=lambda option: np.nan_to_num(option.errors[-1], nan=math.inf))


def _ruin_flux(operator: Operator, outlook: Outlook, before: Array) -> Array:
    """Under constant coefficients, the mean equation integrated from X upwards leaves κ × profit = this × (1 - κ)."""
    mesh, equation, weights = operator.mesh, operator.equation, outlook.weights
    panel, end = mesh.panel, mesh.edges[-1]
    values = before.transpose(0, 3, 1, 2)
    starts, ends = values @ panel.at_left, values @ panel.at_right
    leaves = (operator.drift[:, -1, -1] > 0) | operator.noise[:, -1].any(1) | equation.is_stable
    at_end = ends[:, :, -1] * ~leaves[:, None]
    jumps = np.concatenate([starts[:, :, 1:], at_end[:, :, None]], 2) - ends
    slopes = -(values @ panel.derivative.T) / mesh.widths[:, None]
    lifted = slopes - jumps[..., None] * panel.lift_right / mesh.widths[:, None]

    # These are the scheme's own fluxes, so that a layer at X which no panel resolves does no harm.
    edge_slope = slopes[:, :, -1] @ panel.at_right - PENALTY * panel.order**2 * jumps[:, :, -1] / mesh.widths[-1]
    flux = (weights * outlook.half_variances[:, -1]) @ edge_slope
    flux -= (weights * outlook.drifts[:, -1]) @ np.where(outlook.drifts[:, -1:] > 0, 0, ends[:, :, -1])
    before_edges = np.concatenate(
        [np.broadcast_to(np.eye(2)[BY_CLAIM, :, None], (len(ends), 2, 1)), ends[:, :, :-1]], 2
    )
    for law, members in equation.claims:
        overshoot = (before_edges - ends) @ law.integrated_tail(end - mesh.edges[:-1]) + law.mean * ends[:, :, -1]
        overshoot += np.tensordot(slopes, pointwise(law.tail, mesh), 2)
        flux += outlook.speed[-1] * weights[members] @ equation.states.claims[members] @ overshoot
    for dynamics, members in equation.regimes:
        if stable := dynamics.stable:
            rule = reference_panel(2 * mesh.order)
            averages = PowerTail(stable.alpha - 1).averages(end - mesh.edges[1:], mesh.widths, rule)
            fractional = np.tensordot(lifted[members], averages @ panel.basis(1 - rule.nodes) * mesh.widths[:, None], 2)
            fractional += (np.eye(2)[BY_PERTURBATION] - starts[members, :, 0]) * end ** (1 - stable.alpha)
            flux += stable.strength / math.gamma(2 - stable.alpha) * weights[members] @ fractional
    return flux
