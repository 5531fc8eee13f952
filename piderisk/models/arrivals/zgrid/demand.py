"""What a grid in z has to resolve."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal, lapack

from ....arrays import Array
from ....coefficients.breaks import sign_changes
from ...dynamics import Dynamics
from ..sketch import Sketch
from .landscape import Landscape
from .motion import breaks_in_z, breaks_of_law

PILOT_POINTS = 400
_FREQUENCIES = 4.0 ** -np.arange(5)  # in x, per mean claim
_NEARBY = 1e-6  # in standard deviations of z
_INVERSION_SHIFT = 2.0  # Re q × horizon: little enough damping that the whole horizon counts

Field = Callable[[Array], Array]


@dataclass(frozen=True)
class Demand:
    """Functions of z, with a row for each regime.

    `potentials` gives a stack of V with negative real parts: the grid resolves the f with (Q + V) f = -1. `tilts` gives
    a stack of real V, averaged over regimes, whose principal eigenvalue is about 0: the grid resolves the eigenfunction
    wherever the tilted law matters. `load` is what the stationary law averages, and `breaks` scans for jumps and kinks.
    `turns` scans for the places where the solution is singular, towards which the panels must shrink.
    """

    potentials: Field
    tilts: Field
    load: Field
    breaks: Field
    turns: Field = lambda scan: np.empty(0)


class Pilot:
    """The three-point scheme on the bulk and its tails, in symmetric form: enough to locate an eigenvalue."""

    def __init__(self, land: Landscape, log_chance: float) -> None:
        self.z = land.spaced(land.window(log_chance, starts=False), PILOT_POINTS)
        log_mass = land.at(land.log_density, self.z) + np.log(np.gradient(self.z))
        log_flow = land.at(land.potential, (self.z[1:] + self.z[:-1]) / 2) - np.log(np.diff(self.z))
        up, down = (np.exp(np.clip(log_flow - own, -100, 100)) for own in (log_mass[:-1], log_mass[1:]))
        self._leaving, self._coupling = np.append(up, 0) + np.append(0, down), -np.sqrt(up * down)
        self.law = np.exp(log_mass - np.logaddexp.reduce(log_mass))

    def decays(self, potential: Array) -> bool:
        """Whether the principal eigenvalue of Q + potential is negative."""
        return lapack.dpttrf(self._leaving - potential, self._coupling)[2] == 0

    def eigenvalue(self, potential: Array) -> float:
        """The principal eigenvalue of Q + potential."""
        diagonal = self._leaving - potential
        return -float(eigvalsh_tridiagonal(diagonal, self._coupling, select="i", select_range=(0, 0), tol=1e-300)[0])


def ruin_demand(land: Landscape, dynamics: Sequence[Dynamics], horizon: float, log_chance: float) -> Demand:
    """The ruin equation, sketched: its Fourier modes in x, and its tilt by the adjustment coefficient."""
    motion, pilot = land.motion, Pilot(land, log_chance)
    sketches, rates = Sketch.several(dynamics, pilot.z, horizon), motion.rates(pilot.z)
    flows = motion.shares[:, None] * pilot.law
    first = sketches[0]
    claim_rate, speed = (flows * rates * (first.mean > 0)).sum(), (flows * np.abs(first.drift)).sum()
    length = (flows * rates * first.mean).sum() / claim_rate if claim_rate else 0.0
    length = length or (flows * first.spread).sum() / (speed or 1) or 1.0
    killing = _INVERSION_SHIFT / horizon + 1e-6 * (claim_rate + speed / length or 1)
    roots = [_adjustment(pilot, sketch, rates, motion.shares, length) for sketch in sketches]
    # A regime above the average pulls the tilted law further out, but the eigenvalue stays at 0.
    exponents = [sketch.exponent(r, rates) for sketch, r in zip(sketches, roots, strict=True)]
    shifts = [pilot.law @ (exponent.max(0) - motion.shares @ exponent) for exponent in exponents]

    def potentials(z: Array) -> Array:
        own, stack = motion.rates(z), []
        for k, sketch in enumerate(Sketch.several(dynamics, z, horizon)):
            # Far out, only the modes as long as the reserve is large count, which keeps their speed at most like this.
            slowing = min(1.0, (speed + claim_rate * length) / (np.median(np.abs(sketch.drift)) or 1.0)) if k else 1.0
            stack += [sketch.exponent(1j * w * slowing / length, own) for w in _FREQUENCIES[:: 1 + (k > 0)]]
        if horizon < math.inf:  # one point further up the contour, for the changes in time
            stack.append(stack[0] - 4j * _INVERSION_SHIFT / horizon)
        return np.array(stack) - killing

    def tilts(z: Array) -> Array:
        if land.is_transient:
            return np.zeros((1, len(z)))
        terms = zip(Sketch.several(dynamics, z, horizon), roots, shifts, strict=True)
        own = motion.rates(z)
        return np.array([_tamed(sketch, r).exponent(r, own).max(0) - shift for sketch, r, shift in terms])

    def load(z: Array) -> Array:
        return motion.shares @ (motion.rates(z) * Sketch.several(dynamics, z)[0].mean)

    def turns(scan: Array) -> Array:
        """Without noise, survival from 0 grows as the root of the distance from a z at which the drift passes 0."""
        found = [np.empty(0)]
        for own in dynamics if horizon == math.inf else ():
            z, step = sign_changes(partial(_is_rising, own), scan), _NEARBY * land.scale
            near, far = (np.abs(own.drift(0.0, z + d) - own.drift(0.0, z - d)) for d in (step / 100, step))
            found.append(z[(own.half_variance(0.0, z) == 0) & (near < far / 2) & (own.stable is None)])
        return np.concatenate(found)

    return Demand(potentials, tilts, load, lambda scan: breaks_of(land, dynamics, scan, length), turns)


def breaks_of(land: Landscape, dynamics: Sequence[Dynamics], scan: Array, length: float) -> Array:
    """Every jump and kink in z, at a few reserves around a typical claim's `length`."""
    reserves = (0.0, length, 30 * length)
    found = [breaks_in_z(part, scan, x) for own in dynamics for part in own.coefficients for x in reserves]
    found += [breaks_of_law(law, scan) for own in dynamics for law in own.laws]
    # Where the drift at 0 changes sign, ruin becomes immediate.
    found += [sign_changes(partial(_is_rising, own), scan) for own in dynamics]
    return np.concatenate([land.motion.breaks(scan), *found])


def _is_rising(dynamics: Dynamics, z: Array) -> Array:
    return np.where(dynamics.drift(0.0, z) >= 0, 1.0, -1.0)


def _tamed(sketch: Sketch, r: float) -> Sketch:
    """The sketch without a pole of h before r, which claims that grow with z would bring beyond the pilot's range."""
    return Sketch(sketch.drift, sketch.spread, sketch.mean, np.minimum(sketch.tail, 0.999 / r)) if r else sketch


def _adjustment(pilot: Pilot, sketch: Sketch, rates: Array, shares: Array, length: float) -> float:
    """The greatest r at which the sketch still decays, to 1%; 0 if there is none."""

    def decays(r: float) -> bool:
        return pilot.decays(shares @ sketch.exponent(r, rates))

    largest = 0.99 / sketch.tail.max() if sketch.tail.any() else 100 / length
    r = next((r for r in largest * 0.5 ** np.arange(1, 30) if decays(r)), 0.0)
    for factor in 2 ** (0.5 ** np.arange(1, 8)) if r else ():
        r *= factor if decays(r * factor) else 1
    return r


@dataclass(frozen=True)
class Importance:
    """At the points z, in logarithms: how much each matters, and (a row for each tilt) the solution's growth."""

    z: Array
    log_weight: Array
    log_growth: Array


def importance(land: Landscape, demand: Demand, tolerance: float, floor: float) -> Importance:
    """The tilted law in WKB form. It exceeds the chance to reach z by at most 1 / floor, since ψ <= 1."""
    window = land.window(math.log(tolerance) + math.log(floor))
    z = land.spaced(window, PILOT_POINTS)
    # Beyond a far start the law falls on a much finer scale.
    for inner, outer in zip(land.starts, window, strict=True):
        if land.starts != land.bulk and inner != outer:
            z = np.union1d(z, np.linspace(inner, outer, 41)[1::2])
    log_reach, widths = land.at(land.log_reach, z), np.gradient(z)
    load = demand.load(z)
    typical = load[(z >= land.starts[0]) & (z <= land.starts[1])].mean() or load.max() or 1.0
    boost = np.log(np.maximum(load / typical, 1))
    tilts = demand.tilts(z)
    growth = np.zeros(tilts.shape)
    for step in (-1, 1):
        side = np.flatnonzero((z - land.centre) * step >= 0)[::step]
        outside = (z[side] - land.starts[step > 0]) * step > 0
        for k, tilt in enumerate(tilts[:, side] if len(side) else ()):
            rate, steep = _growth_rate(land, z[side], tilt)
            growth[k, side] = np.clip((rate * widths[side]).cumsum(), math.log(floor), None)
            # Up to the last place where the tilt beats the pull back, the tilted law need not fall at all.
            flat = np.where(steep, -log_reach[side], 0.0)
            extra = np.maximum.accumulate(flat) + (2 * np.maximum(rate, 0) * widths[side] * outside * ~steep).cumsum()
            boost[side] = np.maximum(boost[side], extra)
    log_weight = np.minimum(log_reach + np.minimum(boost, -math.log(floor)), 0)
    left = z < land.centre
    log_weight[left] = np.maximum.accumulate(log_weight[left])
    log_weight[~left] = np.maximum.accumulate(log_weight[~left][::-1])[::-1]
    return Importance(z, log_weight, growth)


def _growth_rate(land: Landscape, z: Array, tilt: Array) -> tuple[Array, Array]:
    """The outward rate κ with D κ² - |a| κ + V = 0, and where that has no real root here or further out."""
    with np.errstate(all="ignore"):
        spread = land.at(land.spread, z)
        pull = np.where(spread > 0, np.abs(land.at(land.slope, z)) * spread, 0.0)
        pull = np.where(np.isfinite(pull) & (pull > 0), pull, np.abs(land.motion.unchecked(z)[0]).max(0))
        discriminant = pull**2 - 4 * spread * tilt
        rate = np.where(discriminant >= 0, 2 * tilt / (pull + np.sqrt(discriminant)), np.sqrt(tilt / spread))
        # Past a steep place, ψ grows at most as the chance to get there falls.
        excess = np.where(discriminant < 0, 4 * spread * tilt / pull**2, 0.0)
        excess = np.maximum.accumulate(excess[::-1])[::-1]
        capped = np.minimum(np.sqrt(excess) / 2, 1) * pull / spread
        rate = np.where(excess > 0, np.where(pull > 0, capped, rate), rate)
    return np.nan_to_num(rate, posinf=0.0, neginf=0.0), excess > 0
