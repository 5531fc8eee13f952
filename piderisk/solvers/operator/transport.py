"""The local part of the generator: c ψ' + D ψ''."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh

PENALTY = 2.0  # × order² / width; a panel has two edges, so this much makes the noise term dissipative


@dataclass(frozen=True)
class Transport:
    """Blocks with the axes (state, panel, node[, node]).

    A panel sees the next one through a single number, `probe` · ψ there, which enters with the weights `ahead`.
    """

    own: Array
    behind: Array
    ahead: Array
    probe: Array
    from_zero: Array  # (state, node): the first panel's response to a payoff of 1 at 0


def transport(
    mesh: Mesh, drift: Array, noise: Array, absorbing: Array, rightward: Array, cancelled: Array
) -> Transport:
    """`absorbing` states are ruined on reaching 0. `rightward` ones always probe the next panel's edge value.

    `cancelled` is taken off both the upward and the downward coupling at each inner edge.
    """
    panel, widths = mesh.panel, mesh.widths[:, None]
    left, right, lift_left, lift_right = panel.at_left, panel.at_right, panel.lift_left, panel.lift_right
    drift_left, drift_right = drift @ left, drift @ right
    own = (drift / widths)[..., None] * panel.derivative
    # What multiplies the jump of ψ (right less left) at a panel's left edge, and at its right edge.
    falling, rising = np.minimum(drift_left, 0), np.maximum(drift_right, 0)
    noisy = noise.max(2) > 0
    cancelled = cancelled * ((noisy[:, 1:] == noisy[:, :-1]) & ((drift_left < 0)[:, 1:] == (drift_right < 0)[:, :-1]))
    falling[:, 1:] += cancelled
    rising[:, :-1] -= cancelled
    at_left, at_right = falling[..., None] * lift_left / widths, rising[..., None] * lift_right / widths
    probe = np.broadcast_to(left, drift.shape)
    behind = np.zeros(own.shape)

    free = ~noisy & ~rightward[:, None]
    if noisy.any():
        # An edge takes its value from the right and its slope from the left, except beside a quiet leftward drift.
        mirrored = (free & (drift_left < 0))[:, 1:] | (free & (drift_right < 0))[:, :-1]
        on_left = np.pad(mirrored, ((0, 0), (1, 0)), constant_values=True)[..., None]
        on_right = np.pad(mirrored, ((0, 0), (0, 1)))[..., None]
        before, after = np.vstack([widths[:1], widths[:-1]]), np.vstack([widths[1:], widths[-1:]])
        penalty, scaled = PENALTY * panel.order**2, noise / widths
        slope_left, slope_right = left @ panel.derivative, right @ panel.derivative
        weak = panel.weak_derivative

        second = weak @ panel.derivative + (~on_right * lift_right)[..., None] * slope_right
        own += (scaled / widths)[..., None] * (second - (on_left * lift_left)[..., None] * slope_left)
        at_left += scaled * np.where(
            on_left, (weak @ lift_left - penalty * lift_left) / widths, -penalty * lift_left / before
        )
        turned = on_right & noisy[..., None]
        at_right = np.where(
            turned,
            scaled * penalty * lift_right / after,
            at_right + scaled * (weak @ lift_right + penalty * lift_right) / widths,
        )
        probe = probe + turned * slope_left / penalty
        behind -= (~on_left * scaled * lift_left / before)[..., None] * slope_right

    # Where the drift meets itself at an edge, the reserve waits there for a jump: ψ at that edge feels no drift.
    waits = np.zeros(noisy.shape, bool)
    waits[:, 1:] = (free & (drift_right > 0))[:, :-1] & (free & (drift_left < 0))[:, 1:]
    if waits.any():
        own[waits] -= np.outer(lift_left, left) / (left @ lift_left) @ own[waits]
        at_left[waits] = 0

    at_left[~absorbing, 0] = 0
    own += at_left[..., None] * left - at_right[..., None] * right
    behind -= at_left[..., None] * right
    return Transport(own, behind, at_right, probe, -at_left[:, 0])
