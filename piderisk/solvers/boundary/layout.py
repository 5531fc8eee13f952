"""The first mesh of a boundary value problem: fine at layers and kinks, and as wide as the curve allows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...arrays import Array, split_evenly
from ...coefficients.breaks import sign_changes
from ...grids.mesh import Mesh
from ..equation import Equation
from ..kinks import find_kinks
from ..operator.returns import amounts_invested
from ..outlook import Outlook

FARTHEST = 1e100  # in units; the square of a reserve must stay a float
_MOST_TURNING_STATES = 8  # with more states, the zeros of the drift are left to refinement
_MOST_FIRST_PANELS, _MOST_LAID_PANELS = 300, 440
_ROUGH_COEFFICIENT = 1e-3
_LOW, _LOW_STEP = 1e-3, 1e-6  # under stable motion a solve answers from this many units, or so many times fewer


def panel_ratio(order: int, rtol: float) -> float:
    """How much wider than its distance from a singularity a panel may be."""
    ellipse = (0.02 * rtol) ** (-1 / order)
    return float(np.clip(4 / (ellipse + 1 / ellipse - 2), 0.5, 3))


def foldings_per_panel(order: int, rtol: float) -> float:
    """On a panel, exp(-f x) leaves out a coefficient (f/2)^n / (2n - 1)!!, which counts e^(f/2) more at its end."""
    half, allowed = 1.0, 0.05 * rtol * math.prod(range(1, 2 * order, 2))
    for _ in range(4):
        half = (allowed * math.exp(-half)) ** (1 / order)
    return 2 * half


@dataclass(frozen=True)
class Layout:
    outlook: Outlook
    rtol: float
    scale: float  # the smallest reserve that is still an ordinary one

    @cached_property
    def is_singular(self) -> bool:
        """Whether stable motion without Brownian noise makes ψ fall as u^(α - 1) from 0."""
        equation = self.outlook.equation
        return bool((equation.is_stable & (self.outlook.half_variances[:, 0] == 0)).any())

    def low_for(self, u: Array) -> Array:
        if not self.is_singular:
            return np.zeros(len(u))
        first = _LOW * self.scale
        steps = np.ceil(np.log(np.clip(np.where(u > 0, u, first) / first, 1e-60, 1)) / math.log(_LOW_STEP))
        return first * _LOW_STEP**steps

    @cached_property
    def breaks(self) -> Array:
        """Thresholds, and the reserves at which a drift without noise turns or a jump of the asset starts to ruin."""
        outlook, equation = self.outlook, self.outlook.equation
        found = [outlook.breaks, self._lattice()]
        if len(outlook.scan) > 1 and equation.states.size <= _MOST_TURNING_STATES:
            turning = (np.diff(outlook.drifts > 0) & (outlook.half_variances[:, 1:] == 0)).any(1)
            functions = [partial(_drift_in, equation, state) for state in turning.nonzero()[0]]
            for law, members in equation.return_jumps:
                factors = [*law.singularities[0][:20], law.law.support[0]]
                functions += [partial(_landing, equation, members[0], factor) for factor in factors]
            found += [sign_changes(function, outlook.scan)[:20] for function in functions]
        points = np.unique(np.concatenate(found))
        return points[(points > 1e-12 * equation.unit) & (np.diff(points, prepend=0) > 1e-10 * points)]

    def _lattice(self) -> Array:
        """Without drift or noise, jumps of a few commensurable sizes make ψ a step function. These are its steps."""
        outlook, equation = self.outlook, self.outlook.equation
        laws = [law.law for law, _ in equation.claims + equation.gains]
        moves = outlook.drifts.any() or outlook.half_variances.any() or equation.is_stable.any()
        if moves or equation.return_jumps or not laws or not all(law.is_discrete for law in laws):
            return np.empty(0)
        sizes = np.concatenate([law.atoms[0] for law in laws])
        sizes = sizes[sizes > 0]
        for step in sizes.min() / np.arange(1, 21):
            if np.allclose(sizes / step, np.round(sizes / step), rtol=1e-12):
                return step * np.arange(1, _MOST_FIRST_PANELS)
        return np.empty(0)

    def _layer(self, x: float) -> float:
        """The thinnest layer at x, where the noise balances the drift."""
        outlook = self.outlook
        index = min(int(outlook.scan.searchsorted(x * (1 + 1e-10))), len(outlook.scan) - 1)
        noise, drift = outlook.half_variances[:, index], np.abs(outlook.drifts[:, index])
        return float(np.min(noise / (drift + 1e-300), where=noise > 0, initial=math.inf))

    def resolved(self, edges: Array, order: int) -> Array:
        """With the panels halved in which a coefficient oscillates; sampled blindly, it could trap the reserve."""
        equation = self.outlook.equation
        for _ in range(8 if len(self.outlook.scan) > 1 else 0):
            mesh = Mesh(edges, order)
            values = np.concatenate([equation.drift(mesh.nodes), equation.half_variance(mesh.nodes)])
            rough = (mesh.panel.roughness(values) > _ROUGH_COEFFICIENT * np.abs(values).max(2)).any(0)
            if not rough.any() or mesh.cells + rough.sum() > _MOST_FIRST_PANELS:
                break
            edges = split_evenly(edges, 1 + rough)
        return edges

    def edges(
        self, low: float, reach: float, end: float, first: float, widest: Callable[[float], float], order: int
    ) -> Array:
        """From 0 to about `end`. `first` is the widest first panel, and `widest` the limit at each reserve."""
        equation = self.outlook.equation
        laws = [law for law, _ in equation.claims[:8]]
        rates, drift = (
            equation.claim_rates @ self.outlook.weights,
            abs(self.outlook.weights @ self.outlook.drifts[:, 0]),
        )
        length = np.clip(drift / rates, 0.3 * equation.unit, 100 * equation.unit) if rates > 0 else equation.unit
        kinks = find_kinks(laws, self.breaks[self.breaks < end], length, self.rtol, order)
        ratio, foldings = panel_ratio(order, self.rtol), 1.3 * foldings_per_panel(order, self.rtol)
        first = min([first, foldings * self._layer(0)] + [law.smooth_start(30 * self.rtol) for law in laws])
        if self.is_singular:
            # Whatever happens on the first panel acts like moving the boundary by its width.
            first = min(first, self.rtol * low)
        # These bring a power tail that takes over from a steeper fall, and a second try would cost more.
        caution = 0.6 if equation.return_jumps else 0.8 if equation.is_stable.any() and equation.claims else 1.0
        edges, corner, last = [0.0], 0.0, 0.0
        while edges[-1] < end and len(edges) < _MOST_LAID_PANELS:
            x = edges[-1]
            # Where the curve is not asked for, or is still close to its value at 0, panels may grow faster.
            early = x < low / 30 or (x < 1e-3 * equation.unit < self._layer(0) / 30 and not self.is_singular)
            usual = ratio * (caution if x > 3 * equation.unit else 1)
            geometric = max(first, (2 * ratio + 1 if early else 2 * ratio if x > reach else usual) * (x - corner))
            limit = widest(x)
            width = (
                min(geometric, limit)
                if limit < geometric / 3 or x < equation.unit
                else (geometric**-2 + limit**-2) ** -0.5
            )
            # Equal panels share one factorisation where the coefficients are constant.
            width = last if 0.9 * width < last < 1.1 * width else width
            edges.append(kinks.next_edge(x, last := width))
            if edges[-1] in self.breaks:
                corner, first = (
                    edges[-1],
                    min(foldings * self._layer(edges[-1]), max(width, equation.unit), 3 * equation.unit),
                )
                first = max(first, 1e-7 * corner)
        return self.resolved(np.array(edges), order)


def _drift_in(equation: Equation, state: int, x: Array) -> Array:
    return equation.drift(x)[state]


def _landing(equation: Equation, state: int, factor: float, x: Array) -> Array:
    return x + (factor - 1) * amounts_invested(equation, x)[state]
