"""The part of the ruin curve that the steps of a many-atom law put beyond any polynomial.

Each step of S passes into g, times λ φ(0) / c. Noise blurs it twice: over the width D / c of the layer in which
survival rises from 0, and over the local D / c. With that width frozen in each panel, the blurred tail v solves
width × v′ + v = S, blurred once, both exactly and on the panels. The gap between the two is what the panels miss.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...grids.blur import BlurredTail, blurring_drift, once_blurred
from ...grids.kernel import Kernel, convolution
from ...grids.mesh import Mesh
from ...grids.tails import StepTail
from ..jump_law import JumpLaw


@dataclass(frozen=True)
class StepPanels:
    """v as the panels render it, its factor in g per unit of φ(0), and the blur. Arrays have one row per panel."""

    tails: Array
    factors: Array
    blurs: Array

    @classmethod
    def none(cls, order: int) -> "StepPanels":
        return cls(np.empty((0, order)), np.empty((0, order)), np.empty(0))

    def extended(self, more: "StepPanels", count: int) -> "StepPanels":
        pairs = (self.tails, more.tails), (self.factors, more.factors), (self.blurs, more.blurs)
        return StepPanels(*[np.concatenate([old, new[:count]]) for old, new in pairs])


@dataclass(frozen=True)
class Steps:
    """The steps of `law`, for a march whose survival rises over `first_blur`, and is 0 there only with noise."""

    law: JumpLaw
    first_blur: float

    def render(
        self, mesh: Mesh, before: StepPanels, kernel: Kernel, drift: Array, noise: Array, rate: Array
    ) -> StepPanels:
        """The panels of `mesh` that follow those `before`, given their coefficients and the whole law's kernel."""
        done, panel, law = len(before.blurs), mesh.panel, self.law
        widths, height = mesh.widths[done:], float(law.atoms[1] @ (law.atoms[0] > 0))
        if not law.law.is_discrete:
            kernel = convolution(StepTail(*law.atoms), mesh, law.law.scale_hint, done)
        tails, drift = once_blurred(kernel, mesh, height, self.first_blur), blurring_drift(drift, noise, widths)
        blurs = (noise / drift) @ panel.weights
        if blurs.any():
            inflow = before.tails[-1] @ panel.at_right if done else height
            slope = panel.derivative + np.outer(panel.lift_left, panel.at_left)
            inverses = np.linalg.inv(np.eye(panel.order) + (blurs / widths)[:, None, None] * slope)
            for k, share in enumerate(blurs / widths):
                tails[k] = inverses[k] @ (tails[k] + share * inflow * panel.lift_left)
                inflow = tails[k] @ panel.at_right
        # Far beyond the last step there is nothing to restore, and rounding would swamp a tiny curve.
        near = mesh.edges[done:-1, None] < 2 * law.atoms[0][-1]
        return StepPanels(tails, np.where(near, rate / drift, 0), blurs)


@dataclass(frozen=True)
class Restoration:
    """What to add to the integral of g from x upwards, per unit of φ(0)."""

    steps: Steps
    mesh: Mesh
    panels: StepPanels

    def __call__(self, x: Array) -> Array:
        mesh, law, first_blur, tails = self.mesh, self.steps.law, self.steps.first_blur, self.panels.tails
        cell, place = mesh.locate(x)
        right, basis = mesh.edges[cell + 1], mesh.panel.basis(place)
        rendered = np.sum(basis * (tails @ mesh.panel.mean_to_right.T)[cell], 1) * (right - x)
        gap = law.step_integral(x, right) - rendered
        if first_blur or self.panels.blurs.any():
            once, twice = self._true(x)
            gap += self.panels.blurs[cell] * (twice - (tails @ mesh.panel.at_right)[cell])
            gap += first_blur * (once - self._merged(right)[0]) if first_blur else 0
        return np.sum(basis * self.panels.factors[cell], 1) * gap

    @cached_property
    def _true(self) -> BlurredTail:
        return BlurredTail(StepTail(*self.steps.law.law.atoms), self.steps.first_blur, self.mesh, self.panels.blurs)

    @cached_property
    def _merged(self) -> BlurredTail:
        return BlurredTail(StepTail(*self.steps.law.atoms), self.steps.first_blur, self.mesh, self.panels.blurs)
