"""Where z goes: its likelihood in logarithms, on a scan that covers every location and scale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ....arrays import Array
from ....coefficients.breaks import sign_changes
from ....errors import ModelError
from .motion import Motion

_LADDER = 10 ** np.arange(-14, 15, 1 / 50)  # distances from each landmark
_FAR_OUT = 1e13  # a law with mass beyond this has no stationary limit, or none that a grid could hold
_FAR_MASS = 1e-4
_MAX_LANDMARKS = 8
_MAX_STEP = 1e6  # of the logarithm across a cell; it is infinite where z has no noise
_MAX_LEAP = 8.0  # of the logarithm between nodes
_BULK = math.log(2e-3)  # the mass outside the bulk: 3.1 standard deviations of a normal law


@dataclass(frozen=True)
class Landscape:
    """At the points z: the logarithms of the density and of the chance to get there, and an equivalent diffusion.

    The grid is accurate for a start anywhere in `starts`, where `log_reach` is 0. `potential` is log(D × density).
    """

    motion: Motion
    z: Array
    potential: Array
    log_density: Array
    log_reach: Array
    slope: Array
    spread: Array
    centre: float
    bulk: tuple[float, float]
    starts: tuple[float, float]
    is_transient: bool = False
    is_carried: bool = False  # off any grid, by a drift that outweighs the noise

    @classmethod
    def stationary(cls, motion: Motion, anchor: float | None = None) -> Self | None:
        """The stationary law, with a start as far out as `anchor`; None if there is no such law."""
        z, widths, drift, spread = _scan(motion, [] if anchor is None else [anchor])
        if not drift.any() and not spread.any():
            return None
        with np.errstate(all="ignore"):
            slope, mean_spread = motion.log_slope(drift, spread), motion.shares @ spread
            steps = np.clip(slope * widths, -_MAX_STEP, _MAX_STEP)
            potential = _running_sum(steps, int(steps.cumsum().argmax()))
            log_density = potential - np.log(np.where(mean_spread > 0, mean_spread, 1.0))
            if len(drift) > 1:  # switching among drifts spreads z as noise does
                mean_spread = np.fmax(spread.max(0), np.where(slope == 0, 0, (motion.shares @ drift) / slope))
        below, above = _log_tails(log_density + np.log(widths))
        log_tail = np.minimum(below, above) + math.log(2)
        for end, far in zip(motion.domain, (z < -_FAR_OUT, z > _FAR_OUT), strict=True):
            if math.isinf(end) and log_tail[far].max(initial=-math.inf) > math.log(_FAR_MASS):
                return None
        inside = np.flatnonzero(log_tail >= _BULK)
        centre, bulk = float(z[log_tail.argmax()]), (float(z[inside[0]]), float(z[inside[-1]]))
        for edge in (0, -1):
            if log_tail[edge] > _BULK and abs(z[edge] - motion.domain[edge]) > 1e-9 * (1 + abs(z[edge])):
                return None  # z runs off to where its coefficients overflow
        if len(inside) < 4 or bulk[1] - bulk[0] < 1e-11:  # z comes to rest
            room = 1e-3 * min(max(abs(centre), 1), motion.domain[1] - motion.domain[0])
            bulk = centre - room, centre + room
            log_density = np.zeros(len(z))
        bulk = _snapped(bulk, motion.domain, 0.05)
        starts = bulk if anchor is None else (min(bulk[0], anchor), max(bulk[1], anchor))
        first, last = np.interp(starts, z, log_tail)
        log_reach = np.minimum(
            np.where(z < starts[0], log_tail - first, np.where(z > starts[1], log_tail - last, 0)), 0
        )
        return cls(motion, z, potential, log_density, log_reach, slope, mean_spread, centre, bulk, starts)

    @classmethod
    def transient(cls, motion: Motion, start: float, horizon: float) -> Self:
        """From one start: Chernoff's bound P(τ_z <= T) <= exp(q T) E exp(-q τ_z), with its exponent in WKB form."""
        z, widths, drift, spread = _scan(motion, [start])
        outward, index = drift * np.sign(z - start), min(int(z.searchsorted(start)), len(z) - 1)
        outward = np.maximum(outward, 2 * outward)  # else a z without noise would touch the end just at the horizon
        log_reach = np.zeros(len(z))
        with np.errstate(all="ignore"):
            for q in 1.5 ** np.arange(30) / horizon:
                root = np.sqrt(outward**2 + 4 * spread * q)
                rate = np.where(outward > 0, 2 * q / (root + outward), (root - outward) / (2 * spread))
                steps = np.fmin(rate.min(0) * widths, _MAX_STEP)
                log_reach = np.minimum(log_reach, q * horizon - np.abs(_running_sum(steps, index)))
        likely = z[log_reach > -2]
        low, high = likely.min(initial=start), likely.max(initial=start)
        room = 1e-3 * (high - low if high - low > 1e-11 else max(abs(start), 1))
        bulk = _snapped((low - room, high + room), motion.domain, 0.05)
        is_carried = bool((outward * (high - low) > spread)[:, log_reach > -20].any())
        return cls(
            motion, z, log_reach, log_reach, log_reach, 0 * z, spread.max(0), start, bulk, bulk, True, is_carried
        )

    @cached_property
    def scale(self) -> float:
        """About one standard deviation."""
        return (self.bulk[1] - self.bulk[0]) / 6

    @cached_property
    def speed(self) -> float:
        """About the rate at which z forgets its start."""
        drift, spread = (np.abs(part).mean() for part in self.motion.unchecked(self.spaced(self.bulk, 20)))
        return float(drift / self.scale + spread / self.scale**2) or 1.0

    def at(self, values: Array, z: Array) -> Array:
        return np.interp(z, self.z, values)

    def rough_density(self, z: Array) -> Array:
        """The density at increasing z, for scaling a matrix: at most 1, never 0, and without leaps."""
        logs = np.append(0, np.clip(np.diff(self.at(self.log_density, z)), -_MAX_LEAP, _MAX_LEAP).cumsum())
        return np.exp(np.maximum(logs - logs.max(), -600))

    def window(self, log_chance: float, starts: bool = True) -> tuple[float, float]:
        """The range that z leaves with this chance, from any of the starts or from the bulk."""
        inner = self.starts if starts else self.bulk
        return self.extent(self.z, self.log_reach if starts else self._log_reach_from_bulk, log_chance, inner)

    @property
    def _log_reach_from_bulk(self) -> Array:
        return self.log_density - self.at(self.log_density, np.array(self.bulk)).min()

    def extent(self, z: Array, log_reach: Array, log_chance: float, inner: tuple[float, float]) -> tuple[float, float]:
        """The range around `inner` within which `log_reach` stays above `log_chance`."""
        inside = np.flatnonzero(log_reach >= log_chance)
        ends = list(inner)
        for side, step in ((0, -1), (-1, 1)) if len(inside) else ():
            last, beyond = inside[side], inside[side] + step
            pair = [beyond, last] if 0 <= beyond < len(z) else [last, last]
            ends[side] = (min if side == 0 else max)(
                inner[side], float(np.interp(log_chance, log_reach[pair], z[pair]))
            )
        return _snapped((ends[0], ends[1]), self.motion.domain, 0.02)

    def spaced(self, window: tuple[float, float], count: int) -> Array:
        """The midpoints of cells that are even near the centre and geometric far from it."""
        low, high = np.arcsinh((np.array(window) - self.centre) / self.scale)
        edges = np.linspace(low, high, 2 * count + 1)
        return self.centre + self.scale * np.sinh(edges[1::2])

    def check_defined(self, window: tuple[float, float]) -> None:
        """Name the coefficient that fails, if the scan ended within reach of z for that reason."""
        for side, beyond in ((0, -_LADDER), (-1, _LADDER)):
            if window[side] == self.z[side]:
                points = self.z[side] + beyond[beyond**2 < max(self.scale, abs(self.z[side])) ** 2]
                low, high = self.motion.domain
                for diffusion in self.motion.diffusions:
                    try:
                        diffusion.coefficients(points[(points > low) & (points < high)][::-1])
                    except ModelError as error:
                        raise ModelError(
                            f"{error} Or give a domain that ends at {round(window[side], 9):.6g}."
                        ) from None


def _snapped(window: tuple[float, float], domain: tuple[float, float], share: float) -> tuple[float, float]:
    """The window within the domain, drawn out to an end that is only this share of its width away."""
    slack = share * (window[1] - window[0])
    low, high = domain
    return low if window[0] - low < slack else window[0], high if high - window[1] < slack else window[1]


def _running_sum(steps: Array, origin: int) -> Array:
    """The sums up to the middle of each cell, counted outwards from cell `origin` so that huge steps do no harm."""
    before, after = steps[:origin][::-1], steps[origin:]
    return np.concatenate([(before / 2 - before.cumsum())[::-1], after.cumsum() - after / 2])


def _log_tails(log_masses: Array) -> tuple[Array, Array]:
    below, above = np.logaddexp.accumulate(log_masses), np.logaddexp.accumulate(log_masses[::-1])[::-1]
    return below - below[-1], above - above[0]


def _ladders(landmarks: Sequence[float], domain: tuple[float, float]) -> Array:
    steps = [(mark, _LADDER[1e-13 * abs(mark) < _LADDER]) for mark in landmarks]
    points = np.concatenate([part for mark, own in steps for part in (mark - own, [mark], mark + own)])
    points = np.unique(points[(points >= domain[0]) & (points <= domain[1])])
    return points[np.diff(points, prepend=-np.inf) > 1e-14 * np.abs(points)]


def _scan(motion: Motion, extra: list[float]) -> tuple[Array, Array, Array, Array]:
    """Cells (midpoints and widths) with a and D there, over the longest stretch on which those are finite."""
    landmarks = [0.0, *filter(math.isfinite, motion.domain), *extra]
    coarse = _ladders(landmarks, motion.domain)
    with np.errstate(all="ignore"):
        drifts = [lambda z, own=own: own.drift.unchecked(z=z) for own in motion.diffusions[:_MAX_LANDMARKS]]
        rests = np.unique(np.concatenate([sign_changes(drift, coarse[::4]) for drift in drifts]))
        rests = rests[np.abs(rests) > _LADDER[0]]
        edges = _ladders([*landmarks, *rests[np.argsort(np.abs(rests))[:_MAX_LANDMARKS]]], motion.domain)
        z, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
        drift, spread = motion.unchecked(z)
    defined = np.isfinite(drift).all(0) & np.isfinite(spread).all(0)
    if not defined.any():
        for diffusion in motion.diffusions:
            diffusion.coefficients(z)
    stretch = (~defined).cumsum()
    kept = defined & (stretch == np.bincount(stretch[defined]).argmax())
    return z[kept], widths[kept], drift[:, kept], spread[:, kept]
