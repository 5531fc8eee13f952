"""Choosing the panels of the march."""

import math
from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...errors import UnsupportedModel
from ...grids.panel import reference_panel
from ..kinks import find_kinks
from ..outlook import Outlook
from .front import START_SIZE, Front, Trial

ORDER = 20
# ψ is off by at most this × the width × the roughness of g, even where g has a jump or a kink in the panel.
_ERROR_PER_ROUGHNESS = 0.1
_FOLDINGS_PER_PANEL = 6.0  # what this order resolves of an exponential
_FIRST_BATCH, _LARGEST_BATCH = 8, 16
_CROWDED, _MOST_PANELS = 700, 1500  # the tolerance is eased from the first, so that the march ends by the second


class Stepper:
    """Advances a Front by batches of panels, whose widths are guessed ahead so that one call integrates them all.

    `odds`, if given, is a rough ψ / φ as a function of the reserve.
    """

    def __init__(self, front: Front, outlook: Outlook, rtol: float, odds: Callable[[Array], Array] | None) -> None:
        self.front, self.rtol, self.odds = front, rtol, odds
        equation, law = front.equation, front.law
        self.end = outlook.ceiling - front.origin
        breaks = np.append(outlook.breaks, [outlook.ceiling][: self.end < math.inf]) - front.origin
        start = min(outlook.scan.searchsorted(front.origin), len(outlook.scan) - 1)
        drift, rate = outlook.drifts[0, start], equation.claim_rates[0] * outlook.speed[start]
        length = min(max(drift / rate, 0.3 * equation.unit), 100 * equation.unit) if rate else equation.unit
        self.kinks = find_kinks([law] if law else [], breaks[breaks > 1e-13 * front.origin], length, rtol, ORDER)

        self.width, self.growth, self.widest = self._first_width(drift), 1.7, math.inf
        if outlook.profit[start] > 0 and (law is None or law.law.mgf_limit > 0) and not equation.model.investment:
            # The diffusion approximation of the decay; the first batch then has the true one to go by.
            spread = outlook.half_variance[start] + (rate * law.law.moment(2) / 2 if law else 0)
            self.widest = _FOLDINGS_PER_PANEL * max(spread / outlook.profit[start], equation.unit / 2)
        self.batch, self.rejections = _FIRST_BATCH, 0
        self.last_ideal: tuple[float, float] | None = None
        self.errors, self.tails, self.step_factors = np.empty(0), np.empty((0, ORDER)), np.empty((0, ORDER))

    def _first_width(self, drift: float) -> float:
        front, unit = self.front, self.front.equation.unit
        width = min(2 * unit, front.law.smooth_start(self.rtol) if front.law else math.inf)
        if front.first_noise and drift:
            width = min(width, _FOLDINGS_PER_PANEL * front.first_noise / abs(drift))
        return width

    def advance(self) -> None:
        """Add at least one panel."""
        front = self.front
        if len(front.slopes) - getattr(self, "fixed", 0) > _MOST_PANELS:
            raise UnsupportedModel(
                f"model: {_MOST_PANELS} panels reach only x = {front.origin + front.edges[-1]:.6g}, because a coefficient "
                "or the claims' law keeps changing. Smooth it, ask for a smaller reserve, or use simulate."
            )
        while True:
            trial = front.attempt(self._plan())
            errors, allowed = self._errors(trial)
            widths = np.diff(trial.edges)
            shortest = widths < 1e-14 * (trial.edges[1:] + front.origin) + 1e-40 * front.equation.unit
            good = (errors <= allowed) | (shortest & np.isfinite(errors))
            count = len(good) if good.all() else int(good.argmin())
            if shortest[0] and not count:
                raise UnsupportedModel(
                    f"model: the equation is singular at x = {front.origin + trial.edges[0]:.6g}. Use simulate."
                )
            self._learn(trial.edges, np.nan_to_num(allowed / (errors + 1e-300)), count)
            if count:
                self._accept(trial, errors, count)
                return

    def follow(self, edges: Array) -> None:
        """Take the panels of a user's grid, at the front's order; later panels are adaptive."""
        front = self.front
        size = max(1, min(_LARGEST_BATCH, int(2e7 / (len(edges) * front.order**2 + 1))))
        for start in range(0, len(edges), size):
            trial = front.attempt(edges[start : start + size])
            front.accept(trial, len(trial.slopes))
        front.raise_order(max(ORDER, front.order))
        self.fixed = len(edges)
        self.errors = np.zeros(len(edges))
        self.tails, self.step_factors = np.zeros((2, len(edges), front.order))
        if len(edges):
            self.width = float(front.edges[-1] - front.edges[-2])

    def _accept(self, trial: Trial, errors: Array, count: int) -> None:
        before = self.front.initial + float(
            self.front.masses[:, 0].sum()
            + trial.slopes[:count, 0] @ reference_panel(self.front.order).weights @ np.diff(trial.edges[: count + 1])
        )
        self.front.accept(trial, count)
        self.errors = np.concatenate([self.errors, errors[:count]]) * (
            self.front.survival / before if abs(before) > START_SIZE**2 else 1
        )
        self.tails = np.concatenate([self.tails, trial.tail[:count]])
        self.step_factors = np.concatenate([self.step_factors, trial.step_factor[:count]])

    def _plan(self) -> Array:
        left = start = float(self.front.edges[-1])
        edges: list[float] = []
        while len(edges) < self.batch and left < self.end:
            left = self.kinks.next_edge(left, min(self.width + self.growth * (left - start), self.widest))
            edges.append(left)
        return np.array(edges)

    def _errors(self, trial: Trial) -> tuple[Array, Array]:
        """For each panel, a bound on the error that it leaves in ψ within itself, and what is allowed."""
        front, panel = self.front, reference_panel(self.front.order)
        g, widths = trial.slopes[:, 0], np.diff(trial.edges)
        roughness = panel.roughness(g)
        if trial.step_factor.any():
            steps = front.initial * trial.step_factor * trial.tail
            drifting = np.ptp(trial.step_factor, axis=1) / (trial.step_factor.max(1) + 1e-300)
            roughness = panel.roughness(g - steps) + panel.roughness(steps) * drifting * 4 / panel.order
        first, last = np.abs(g[:, 0]), np.abs(g[:, -1])
        masses = g @ panel.weights * widths
        reached = front.survival + masses.cumsum()
        if self.odds is None:
            drop = np.log(first / last)
            remaining = last * np.where(
                drop > 1, widths / (1 + drop), np.maximum(widths / 2, 0.05 * front.equation.unit)
            )
        else:
            remaining = reached * self.odds(front.origin + trial.edges[1:])
        # Both ψ and 1 - ψ are wanted to relative accuracy.
        smaller = np.fmin(np.abs(reached - masses) + _ERROR_PER_ROUGHNESS * widths * first, remaining)
        crowding = 10 ** max(0, (len(front.slopes) - getattr(self, "fixed", 0) - _CROWDED) / 100)
        allowed = self.rtol * crowding * smaller + 3 * trial.noise * widths * np.maximum(first, last) + 1e-305 * reached
        return _ERROR_PER_ROUGHNESS * widths * roughness, allowed

    def _learn(self, edges: Array, margins: Array, count: int) -> None:
        """Set the next widths from the panels that passed, and from the first that did not."""
        rough = self.front.law is not None and self.front.law.has_many_atoms
        power = 1 / 2.5 if rough else 1 / (ORDER - 3)
        widths = np.diff(edges)
        ideal = widths * np.minimum((0.8 if rough else 0.9) * margins**power, 2.5)
        self.widest = math.inf
        if count < len(widths):
            self.rejections = 1 if count else self.rejections + 1
            # A second failure means a singularity, which the order does not help with.
            shrunk = ideal[count] if self.rejections == 1 else widths[count] * min(0.5, margins[count] ** 0.5)
            self.width = max(shrunk, widths[count] * (0.2 if self.rejections == 1 else 1e-3))
            self.growth = 0.0 if self.rejections == 1 else 1.0
            self.batch, self.last_ideal = max(1, min(count, 4)), None
            return
        # The ideal width is constant for an exponential and proportional to x for a power: extrapolate it linearly.
        earlier = (edges[-3], ideal[-2]) if count > 1 else self.last_ideal
        planned = self.width + self.growth * (edges[-2] - edges[0])
        if widths[-1] < 0.9 * planned and margins[-1] > 1e3:  # cut short by a kink, so it says little
            self.width, self.last_ideal = max(planned, ideal[-1]) if len(self.kinks.places) else ideal[-1], None
            self.growth = min(self.growth, 1.0) if len(self.kinks.places) else 0.0
        else:
            slope = 1.0 if earlier is None else (ideal[-1] - earlier[1]) / (edges[-2] - earlier[0])
            self.growth = 0.0 if rough else min(max(0.8 * slope, 0.0), 2.0, ideal[-1] / max(edges[-2], 1e-300))
            self.growth *= self.growth > 0.1
            self.width = min(ideal[-1] + self.growth * widths[-1], 4 * widths[-1])
            self.last_ideal = edges[-2], ideal[-1]
        self.batch, self.rejections = min(2 * self.batch, 3 if rough else _LARGEST_BATCH), 0
