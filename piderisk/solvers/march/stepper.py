"""Step control for the march."""

import math
from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...errors import UnsupportedModel
from ...grids.panel import reference_panel
from ..kinks import find_kinks
from ..outlook import Outlook
from .front import Front, Trial
from .widths import AIM, Widths

ORDER, STEPPED_ORDER = 20, 15  # a high order gains little on the many kinks of observed losses
# ψ is off by at most this × the width × the roughness of g, even where g has a jump or a kink in the panel.
_ERROR_PER_ROUGHNESS = 0.1
_LARGEST_BATCH, _STEPPED_BATCH = 16, 4
# The first batch aims at a heavy tail's usual range, in units, or at where a light one has become exponential.
_FIRST_RANGE, _FIRST_FOLDINGS = 1000.0, 13.0
_EARLY = 0.03  # in units; a panel this close to 0 holds so little of the curve that it may grow faster
_MOST_GROWTH = 4.5  # from one planned width to the next
# Among many weak kinks a panel's width goes as a low power of its error, and erratically. The first is in units.
_STEPPED_POWER, _STEPPED_START = 0.4, 35.0
# In this range of stiffness a panel damps an error at its edge only about 70-fold, so g must not fall by more.
_ECHOING, _ECHOING_FOLDINGS = (60.0, 1e5), 4.0
# Rounding goes with g's largest value on a panel, but later panels inherit it relative to g's last value.
# So where premium and claims cancel enough to pass this rounding, g must not fall by more than this on one panel.
_CANCELLED_ROUNDING, _MOST_FALL = 1e-14, 4000.0
_RETRY_SHARE = 0.85  # of a rejected panel's width at most, whatever is predicted, so that retries end
_CROWDED, _MOST_PANELS = 900, 1600  # the tolerance is eased from the first, so that the march ends by the second


class Stepper:
    """Advances a Front by batches of panels. `odds`, if given, is a rough ψ / φ as a function of the reserve."""

    def __init__(self, front: Front, outlook: Outlook, rtol: float, odds: Callable[[Array], Array] | None) -> None:
        self.front, self.rtol, self.odds = front, rtol, odds
        equation, law, unit = front.equation, front.law, front.equation.unit
        self.end = outlook.ceiling - front.origin
        breaks = np.append(outlook.breaks, [outlook.ceiling][: self.end < math.inf]) - front.origin
        start = min(int(outlook.scan.searchsorted(front.origin)), len(outlook.scan) - 1)
        drift, rate = outlook.drifts[0, start], equation.claim_rates[0] * outlook.speed[start]
        length = min(max(drift / rate, 0.3 * unit), 100 * unit) if rate else unit
        self.kinks = find_kinks([law] if law else [], breaks[breaks > 1e-13 * front.origin], length, rtol, ORDER)
        if law and law.has_many_atoms:
            # Under a large loading g all but vanishes after the last atom, and a smeared step would outweigh it.
            self.kinks = self.kinks.with_edge(law.atoms[0][-1])

        first = min(1.5 * unit, law.smooth_start(rtol) if law else math.inf)
        if front.first_noise and drift:
            first = min(first, 5 * front.first_noise / abs(drift))
        decay = 0.0
        if law is None or law.law.mgf_limit > 0:
            # The diffusion approximation; after the first batch, g itself shows its rate.
            spread = outlook.half_variance[start] + (rate * law.law.moment(2) / 2 if law else 0)
            decay = min(abs(outlook.profit[start]) / (spread + 1e-300), 1.5 / unit)
        self.widths = Widths(
            corner=-first / Widths.ratio, rate=float(decay), early=0.0 if front.first_noise else _EARLY * unit
        )
        self.batch, self.rejections, self.given_panels = _LARGEST_BATCH, 0, 0
        self.goal = min(_FIRST_RANGE * unit, max(_FIRST_FOLDINGS / decay, 30 * unit) if decay else math.inf)
        self.last_width = math.inf
        if odds is not None:
            self.widths.hold(0.0, min(first, _STEPPED_START * unit * rtol**_STEPPED_POWER))
            self.batch, self.goal = _STEPPED_BATCH, math.inf

    @property
    def _adaptive_panels(self) -> int:
        return len(self.front.slopes) - self.given_panels

    @property
    def is_fine(self) -> bool:
        """Whether the panels are still crowded by the atoms of a sample."""
        law = self.front.law
        return self.odds is not None and law is not None and self.front.edges[-1] < law.law.support[1] < math.inf

    def advance(self) -> None:
        """Add at least one panel."""
        front = self.front
        if self._adaptive_panels > _MOST_PANELS:
            raise UnsupportedModel(
                f"model: {_MOST_PANELS} panels reach only x = {front.origin + front.edges[-1]:.6g}, because a "
                "coefficient or the claims' law keeps changing. Smooth it, ask for a smaller reserve, or use simulate."
            )
        count, widest = 0, math.inf
        while not count:
            trial = front.attempt(self._plan(widest))
            widest = _RETRY_SHARE * float(trial.widths[0])
            errors, allowed = self._errors(trial)
            shortest = trial.widths < 1e-14 * (trial.edges[1:] + front.origin) + 1e-40 * front.equation.unit
            good = (errors <= allowed) | (shortest & np.isfinite(errors))
            count = len(good) if good.all() else int(good.argmin())
            if shortest[0] and not count:
                place = front.origin + trial.edges[0]
                raise UnsupportedModel(f"model: the equation is singular at x = {place:.6g}. Use simulate.")
            self._learn(trial, allowed / (errors + 1e-300), count)
        front.accept(trial, errors[:count])
        if self.goal < math.inf:
            self.goal, self.batch = math.inf, min(self.batch, 3)

    def follow(self, edges: Array) -> None:
        """Take the panels of a user's grid, at the front's order; later panels are adaptive."""
        front = self.front
        size = max(1, min(_LARGEST_BATCH, int(2e7 / (len(edges) * front.order**2 + 1))))
        for start in range(0, len(edges), size):
            trial = front.attempt(edges[start : start + size])
            front.accept(trial, np.zeros(len(trial.slopes)))
            self.widths.restart(float(trial.edges[-1]), float(trial.widths[-1]))
        front.raise_order(max(ORDER, front.order))
        self.given_panels, self.goal, self.batch = len(edges), math.inf, 4

    def _plan(self, widest_first: float) -> Array:
        left = float(self.front.edges[-1])
        edges: list[float] = []
        while len(edges) < self.batch and left < min(self.end, self.goal):
            self.last_width = min(self.widths.at(left), _MOST_GROWTH * self.last_width, widest_first)
            widest_first = math.inf
            left = self.kinks.next_edge(left, max(self.last_width, 4e-15 * (left + self.front.origin)))
            edges.append(left)
        return np.array(edges)

    def _errors(self, trial: Trial) -> tuple[Array, Array]:
        """For each panel, a bound on the error that it leaves in ψ within itself, and what is allowed."""
        front, panel = self.front, reference_panel(self.front.order)
        g, widths = trial.slopes[:, 0], trial.widths
        if trial.steps:
            steps = front.step_size * trial.steps.factors * trial.steps.tails
            drifting = np.ptp(trial.steps.factors, axis=1) / (trial.steps.factors.max(1) + 1e-300)
            roughness = panel.roughness(g - steps) + panel.roughness(steps) * drifting * 4 / panel.order
        else:
            roughness = panel.remainder(g)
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
        crowding = 10 ** max(0, (self._adaptive_panels - _CROWDED) / 100)
        rounding = 3 * trial.rounding * widths * np.maximum(first, last) + 1e-303 * np.abs(reached)
        errors, allowed = _ERROR_PER_ROUGHNESS * widths * roughness, self.rtol * crowding * smaller + rounding
        room = _MOST_FALL * last / first
        if (steep := (room < 1) & (trial.rounding > _CANCELLED_ROUNDING)).any():
            steep &= allowed > 2e-303 * np.abs(reached)
            allowed[steep] = np.minimum(allowed, errors * room)[steep]
        return errors, allowed

    def _learn(self, trial: Trial, margins: Array, count: int) -> None:
        """Set the next widths from the last panel that passed, or from the first that did not."""
        passed, widths = count == len(margins), self.widths
        k = count - passed
        left, width, margin = float(trial.edges[k]), float(trial.widths[k]), max(0.0, float(margins[k]))
        self.rejections = 0 if passed else 1 if count else self.rejections + 1
        if trial.steps:
            widths.hold(float(trial.edges[count]), width * min(max((margin / 2.5) ** _STEPPED_POWER, 0.2), 2))
            self.batch = _STEPPED_BATCH
            return
        widths.most_foldings = _ECHOING_FOLDINGS if _ECHOING[0] < trial.stiffness[k] < _ECHOING[1] else math.inf
        if seen := (k + 1 if margin > 1e-4 else k):
            widths.observe(
                float(trial.edges[seen - 1]),
                float(trial.widths[seen - 1]),
                trial.slopes[seen - 1, 0],
                reference_panel(self.front.order),
            )
        if self.rejections > 1:
            # A second failure means a singularity, which the order does not help with.
            widths.restart(left, width * min(0.4, max(margin / 3, 1e-4) ** 0.7))
        elif passed and k and margin < min(AIM, margins[k - 1] / 3):
            # Margins that fall from panel to panel go on falling, so the next would be rejected.
            widths.adjust(left, width, margin * max(margin / margins[k - 1], 0.03), 11)
        else:
            widths.adjust(left, width, margin, 18 if passed else 11)
            if not passed and widths.at(left) > 0.95 * width:
                widths.restart(left, width / 2)
        self.batch = (
            min(self.batch + 3, _LARGEST_BATCH) if passed else 2 if self.rejections > 1 else max(3, min(count, 6))
        )
