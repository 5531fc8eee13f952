"""Ripples that outlive the fronts. Claims of nearly one size, or waits of nearly one length, make ψ a soft staircase.

A method that does not resolve a ripple sees a smooth curve, and no sign of its error. So they are sought beforehand.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...laws import Law
from ...models.arrivals import Renewal
from ..outlook import Outlook
from .sums import Atoms, claim_rates, common_span, merged

_QUANTILES = 600  # that stand for the continuous part of a law
_HARMONICS, _SAMPLES = 12, 40  # periods of a typical jump that are searched, and frequencies in each
_WAIT_HARMONICS, _FAINT_WAVE = 40, 0.1  # the quantiles give no fainter characteristic function
_MOST_WAITS, _NEAR_DATES = 400, 0.12  # in a sum of atoms; a jump beyond this share of the horizon shows itself
_MOST_STATES = 400
_NEARLY = 2e-7  # rounded losses are still on their lattice after a spell in single precision
_BROAD = 0.3  # the most of its probability that a broad law has between any size and 1.25 times it
_LADDER = 1.25 ** np.arange(-25.0, 25)
_HEAVIEST_CAP = 0.9  # the kinks of a heavier one may outlast the sums that are listed


@dataclass(frozen=True)
class Ripples:
    """A ripple exp(i (wavenumber × u + frequency × t)) has about the height `shares` × ∂ψ/∂t at the horizon."""

    wavenumbers: Array
    frequencies: Array
    shares: Array

    @classmethod
    def none(cls) -> "Ripples":
        return cls(*np.empty((3, 0)))

    @classmethod
    def of(cls, outlook: Outlook, horizon: float) -> "Ripples":
        found = np.hstack([np.empty((3, 0)), _from_sizes(outlook, horizon), _from_waits(outlook, horizon)])
        return cls(*found[:, found[2] > 1e-12 * horizon])

    def above(self, share: float) -> tuple[float, float]:
        """The greatest wavenumber and frequency among ripples that together exceed this share."""
        order = self._by_frequency
        strong = order[np.cumsum(self.shares[order]) > share]
        return self.wavenumbers[strong].max(initial=0), self.frequencies[strong].max(initial=0)

    @cached_property
    def _by_frequency(self) -> Array:
        return self.frequencies.argsort()[::-1]

    def missed(self, widths: Array, frequency: float) -> Array:
        """The sum of the shares that panels of these widths per node, or times up to this frequency, cannot render."""
        return ((np.multiply.outer(widths, self.wavenumbers) > 1.5) | (self.frequencies >= frequency)) @ self.shares


def _from_sizes(outlook: Outlook, horizon: float) -> Array:
    """A wave in the reserve is damped only as far as the jumps differ from whole wavelengths."""
    equation, weights = outlook.equation, outlook.weights
    gain_rates = equation.gain_rates(np.zeros(1))[:, 0]
    flows = [
        (law.law, abs(weights[members] @ rates[members]))
        for groups, rates in ((equation.claims, claim_rates(equation) * outlook.speed[0]), (equation.gains, gain_rates))
        for law, members in groups
    ]
    drift, rate = np.abs(outlook.drifts[:, 0]).max(), sum(flow for _, flow in flows)
    # A law that spreads over a good part of its own size damps every wave at nearly the full rate.
    if not drift or not 0 < len(flows) <= 8 or all(_is_broad(law) for law, _ in flows):
        return np.empty((3, 0))
    # Interest makes the drift differ between paths, which puts their waves out of step.
    near = equation.drift(equation.unit * np.array([0, 1e-3]))
    slope = np.abs(np.diff(near)).min() / (1e-3 * equation.unit)
    # Otherwise, and without noise, the ripples of a cap are its kinks, which are known one by one.
    if len(flows) == 1 and not (slope or outlook.half_variances.any() or np.ptp(near)) and _is_capped(flows[0][0]):
        return np.empty((3, 0))
    step = 2 * math.pi / max(float(law.isf(0.2)) or law.scale_hint for law, _ in flows) / _SAMPLES
    top = 2 * math.pi * _HARMONICS / min(float(law.isf(0.7)) or law.scale_hint for law, _ in flows)
    laws = [(_points(law), flow) for law, flow in flows]
    noise = outlook.half_variances[:, 0].min()
    stables = [dynamics.stable for dynamics in equation.model.dynamics]

    def damping(k: Array) -> Array:
        jumps = sum(flow * (1 - np.cos(np.multiply.outer(k, points)) @ chances) for (points, chances), flow in laws)
        return jumps + noise * k**2 + np.min([(s.scale * k) ** s.alpha if s else 0 * k for s in stables], 0)

    k = step * np.arange(1, min(top / step, 1500))
    rates = damping(k)
    k = k[1:-1][(rates[1:-1] < rates[:-2]) & (rates[1:-1] <= rates[2:]) & (rates[1:-1] < 0.7 * rate)]
    for width in step * 0.2 ** np.arange(3 if len(k) else 0):
        trials = k[:, None] + width * np.linspace(-1, 1, 11)
        k = trials[np.arange(len(k)), damping(trials).argmin(1)]
    sizes = np.concatenate([law.atoms[0] for law, _ in flows])
    if all(law.is_discrete for law, _ in flows) and sizes.any() and (span := common_span(sizes[sizes > 0], _NEARLY)):
        k = k if 2 * math.pi / span < k.max(initial=0) * 1.01 else np.append(k, 2 * math.pi / span)
    scatter = slope**2 * sum(flow * chances @ points**2 for (points, chances), flow in laws) * horizon**3 / 100
    left = np.exp(-0.7 * horizon * np.maximum(damping(k), 0) - scatter * k**2)
    # The rate of ruin swings in full only if a wave is as long as a jump.
    swing = np.minimum(1, 2 * math.pi * rate / (k * sum(flow * chances @ points for (points, chances), flow in laws)))
    return np.array([k, drift * k, 2 * left * swing / (2 - swing) / (drift * k)])


def _is_broad(law: Law) -> bool:
    if law.is_discrete and law.atoms[0].any() and common_span(law.atoms[0][law.atoms[0] > 0], _NEARLY):
        return False
    return bool(np.abs(np.diff(law.sf(law.scale_hint * _LADDER))).max() < _BROAD)


def _is_capped(law: Law) -> bool:
    """Whether it is a broad law and one atom."""
    sizes, chances = law.atoms
    rest = law.continuous_sf(law.scale_hint * np.append(0, _LADDER))
    is_one = np.count_nonzero(sizes) == 1 and chances.sum() <= _HEAVIEST_CAP
    return bool(is_one and np.abs(np.diff(rest[1:])).max() < _BROAD * rest[0])


def _points(law: Law) -> tuple[Array, Array]:
    values, chances = law.atoms
    if len(values) > 10 * _QUANTILES or not law.is_discrete:
        return law.isf((np.arange(_QUANTILES) + 0.5) / _QUANTILES), np.full(_QUANTILES, 1 / _QUANTILES)
    return values, chances


def _from_waits(outlook: Outlook, horizon: float) -> Array:
    """Waits of nearly one length bring the claims in waves."""
    equation = outlook.equation
    arrivals = equation.model.environment
    if isinstance(arrivals, Renewal) and arrivals.is_gridded:
        return np.hstack([_from_smooth_waits(arrivals.waits, horizon), _from_dates(arrivals.waits, horizon)])
    if not 2 < equation.states.size <= _MOST_STATES or arrivals.has_z:
        return np.empty((3, 0))
    # An environment that runs in cycles has eigenvalues near the imaginary axis.
    values = np.linalg.eigvals(equation.states.generator)
    values = values[values.imag > np.maximum(-values.real, 1 / horizon)]
    return np.array(
        [0 * values.imag, values.imag, 3 * np.exp(0.7 * horizon * np.minimum(values.real, 0)) / values.imag]
    )


def _from_smooth_waits(law: Law, horizon: float) -> Array:
    """Where the characteristic function has made a whole turn. A grid of the waits knows only the first few."""
    points, chances = _points(law)
    if law.is_discrete or not (mean := float(chances @ points)):
        return np.empty((3, 0))
    frequencies = 2 * math.pi / mean * np.arange(_SAMPLES * _WAIT_HARMONICS) / _SAMPLES
    values = np.exp(1j * np.outer(frequencies, points)) @ chances
    turns = 1 + np.flatnonzero((values.imag[:-1] < 0) & (values.imag[1:] >= 0) & (values.real[1:] > _FAINT_WAVE))
    left = np.abs(values[turns - 1]) ** max(0.7 * horizon / mean, 1)
    return np.array([0 * left, frequencies[turns], 3 * left / frequencies[turns]])


def _from_dates(law: Law, horizon: float) -> Array:
    """ψ jumps at each sum of the waits' atoms, which no frequency renders. At one, a solve finds the middle."""
    sizes, chances = law.atoms
    if not sizes.any():
        return np.empty((3, 0))
    mean = min(float(law.moment(1)), max(horizon, sizes[sizes > 0][0]))
    found, further = [(np.empty(0), np.empty(0))], 0.0
    for totals, weights in Atoms(sizes, chances).sums(_MOST_WAITS, 1e-12):
        near = np.abs(totals - horizon) <= _NEAR_DATES * horizon
        found.append((totals[near], weights[near]))
        # If the list ends here, this stands for the rest.
        if not (further := weights.max() * (totals[0] < (1 + _NEAR_DATES) * horizon)):
            break
    if further and law.is_discrete and (span := common_span(sizes[sizes > 0], _NEARLY)):
        further = max(further, min(span / mean, 1))
    elif further:
        # Without a common span, equal sums are the same waits in another order.
        fewest = min(math.ceil((1 - _NEAR_DATES) * horizon / sizes[-1]), _MOST_WAITS)
        further = min(further, np.minimum(np.arange(1, fewest + 1) * chances.max(), 1).prod())
    totals, weights = map(np.concatenate, zip(*found, strict=True))
    highest = merged(totals, weights, horizon)[1].max(initial=further)
    return np.array([[0], [math.inf], [2 * highest * max(mean, horizon * (horizon < 2 * mean))]])
