"""The march itself: D g' + c g = λ (φ(0) S(x) + ∫ g(t) S(x - t) dt), solved on one panel after another."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...arrays import Array
from ...grids.kernel import Kernel, convolution
from ...grids.mesh import Mesh
from ...grids.panel import reference_panel
from ..equation import Equation
from .steps import StepPanels, Steps

# Three solutions march together: the answer, one of lower order, and one whose claim rate is nudged.
# The second shows how the discretisation error propagates, and the third how rounding and quadrature error do.
VARIANTS = 3
ORDER_DROP = 3
NUDGE = 1e-11
RATE_FACTORS = np.array([1, 1, 1 - NUDGE])
# The march starts this large and is scaled back to it, so that 1e-300 of the total stays far from underflow.
START_SIZE = 1e100


@dataclass(frozen=True)
class Trial:
    """Panels that are solved but not yet accepted. Arrays have one row per panel."""

    edges: Array
    widths: Array
    slopes: Array  # g, as (panel, variant, node)
    steps: StepPanels | None  # for a law of many atoms
    rounding: Array  # the relative error of g
    stiffness: Array  # the width over that of the noise's layer, D / c


class Front:
    """The unnormalised solution so far, in the distance from `origin`. `initial` is φ at the origin."""

    def __init__(self, equation: Equation, origin: float, order: int) -> None:
        self.equation, self.origin, self.order = equation, origin, order
        self.law = equation.claims[0][0] if equation.claims else None
        # Just above a floor, since the coefficients may jump there.
        self.first_noise = float(equation.half_variance(np.array([origin * (1 + 1e-15)]))[0, 0])
        self.initial = 0.0 if self.first_noise else START_SIZE
        self.edge_slope = np.full(VARIANTS, START_SIZE / equation.unit if self.first_noise else 0.0)
        self.edges = np.zeros(1)
        self.slopes = np.empty((0, VARIANTS, order))
        self.masses, self.errors = np.empty((0, VARIANTS)), np.empty(0)
        self.steps, self.step_panels = None, StepPanels.none(order)
        self.step_size = self.initial  # φ just beyond its layer at the origin, by which the law's steps enter g
        if self.law is not None and self.law.has_many_atoms:
            drift = float(equation.drift(np.array([origin * (1 + 1e-15)]))[0, 0])
            blur = self.first_noise / max(drift, self.first_noise / equation.unit) if self.first_noise else 0.0
            self.steps, self.step_size = Steps(self.law, blur), self.initial + blur * self.edge_slope[0]

    @property
    def mesh(self) -> Mesh:
        return Mesh(self.edges, self.order)

    @property
    def survival(self) -> float:
        """φ at the last edge."""
        return self.initial + float(self.masses[:, 0].sum())

    def attempt(self, new_edges: Array) -> Trial:
        equation, order, done, count = self.equation, self.order, len(self.slopes), len(new_edges)
        mesh = Mesh(np.concatenate([self.edges, new_edges]), order)
        panel, widths, panels = mesh.panel, mesh.widths[done:], np.arange(count)
        x = self.origin + mesh.edges[done:-1, None] + widths[:, None] * panel.nodes
        drift, noise = equation.drift(x)[0], equation.half_variance(x)[0]
        rate = equation.claim_rates[0] * equation.speed(x)

        if self.law is None:
            kernel = Kernel(np.zeros((count, order, mesh.cells, order)), np.zeros(x.shape))
        else:
            kernel = convolution(self.law.tail, mesh, equation.unit, done)
        tail, past = kernel.tail, kernel.weights
        claims = past[panels, :, done + panels] * rate[:, :, None]
        matrix = -claims
        matrix.reshape(count, -1)[:, :: order + 1] += drift
        inflow = None
        if noise.any():
            inflow = (noise @ panel.at_left / widths)[:, None] * panel.lift_left
            inflow[0] *= bool(done or self.first_noise)
            matrix += (noise / widths[:, None])[:, :, None] * panel.derivative + inflow[:, :, None] * panel.at_left
        inverses = _inverses(matrix, claims)

        slopes = np.zeros((VARIANTS, mesh.cells * order))
        slopes[:, : done * order] = self.slopes.transpose(1, 0, 2).reshape(VARIANTS, -1)
        history, edge_slope = past.reshape(count, order, -1), self.edge_slope
        direct, rates = self.initial * tail, rate[:, None] * RATE_FACTORS[:, None]
        for k in range(count):
            source = (slopes @ history[k].T + direct[k]) * rates[k]
            if inflow is not None:
                source += edge_slope[:, None] * inflow[k]
            slopes[:, (done + k) * order : (done + k + 1) * order] = g = (inverses[k] @ source[:, :, None])[:, :, 0]
            if inflow is not None:
                edge_slope = g @ panel.at_right

        new = slopes[:, done * order :].reshape(VARIANTS, count, order).transpose(1, 0, 2)
        steps = self.steps.render(mesh, self.step_panels, kernel, drift, noise, rate) if self.steps else None
        # Premium and claims nearly cancel on a wide panel, and so do premium and interest just above a floor.
        cancellation = np.abs(drift).max(1) / np.abs(matrix.sum(2) @ panel.weights)
        if self.origin:
            cancellation = cancellation + np.abs(np.diff(drift[:, [0, -1]])[:, 0] / drift[:, 0]) * self.origin / widths
        rounding = 1e-15 * (1 + np.minimum(cancellation, 1e12))
        return Trial(mesh.edges[done:], widths, new, steps, rounding, widths * drift[:, -1] / noise[:, -1])

    def accept(self, trial: Trial, errors: Array) -> None:
        """Keep as many of the trial's panels as there are `errors`, which bound ψ's error within each."""
        count, panel = len(errors), reference_panel(self.order)
        slopes = trial.slopes[:count]
        self.edges = np.concatenate([self.edges, trial.edges[1 : count + 1]])
        self.slopes = np.concatenate([self.slopes, slopes])
        self.masses = np.concatenate([self.masses, slopes @ panel.weights * trial.widths[:count, None]])
        self.errors = np.concatenate([self.errors, errors])
        if trial.steps:
            self.step_panels = self.step_panels.extended(trial.steps, count)
        self.edge_slope = slopes[-1] @ panel.at_right
        if (size := abs(self.survival)) > START_SIZE**2:
            for name in ("slopes", "masses", "errors", "initial", "edge_slope", "step_size"):
                setattr(self, name, getattr(self, name) * (START_SIZE / size))

    def raise_order(self, order: int) -> None:
        """Hold the same polynomials at more nodes."""
        to_new = reference_panel(self.order).basis(reference_panel(order).nodes).T
        steps = self.step_panels
        self.step_panels = StepPanels(steps.tails @ to_new, steps.factors @ to_new, steps.blurs)
        self.slopes, self.order = self.slopes @ to_new, order


@cache
def _projections(order: int) -> tuple[Array, Array]:
    """On the modes that the variant of lower order keeps, and on the rest."""
    keep = reference_panel(order).truncation(order - ORDER_DROP if order > 2 * ORDER_DROP else order)
    return keep, np.eye(order) - keep


def _inverses(matrix: Array, claims: Array) -> Array:
    keep, rest = _projections(matrix.shape[-1])
    pair = np.array([matrix, keep @ matrix @ keep + np.abs(matrix[:, :1, :1]) * rest])
    try:
        main, lower = np.linalg.inv(pair)
    except np.linalg.LinAlgError:
        main, lower = np.linalg.pinv(np.nan_to_num(pair))
    return np.array([main, lower @ keep, main - NUDGE * (main @ claims @ main)]).swapaxes(0, 1)
