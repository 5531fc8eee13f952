"""Finding the jumps and kinks of a function that is known only by its values."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array

Function = Callable[[Array], Array]

MAX_BREAKS = 2000  # beyond this the function is noise or oscillation, and step control must cope
_SAMPLES = np.linspace(0, 1, 13)
_DIFFERENCE_ORDER = 6
_ROUNDING = 1e-13  # of a sixth difference, relative to the function
# Halving a cell divides a smooth function's sixth difference by 64, a kink's by about 2 and a jump's by 1.
_SMOOTH_GAIN = 20
_KINK_WIDTH = 1e-7  # a cell still rough at this relative width holds a break, not a fast but smooth change


def sign_changes(function: Function, scan: Array) -> Array:
    """For each sign change between neighbours in `scan`, its place to the last bit."""
    signs = np.sign(function(scan))
    cells = np.flatnonzero(np.abs(np.diff(signs)) > 0)[:MAX_BREAKS]
    low, high, sign = scan[cells], scan[cells + 1], signs[cells]
    rows, fractions = np.arange(len(cells)), np.linspace(0, 1, 65)
    for _ in range(11 if len(cells) else 0):
        points = low[:, None] + (high - low)[:, None] * fractions
        points[:, -1] = high
        first = (np.sign(function(points)) != sign[:, None]).argmax(1)
        low, high = points[rows, np.maximum(first - 1, 0)], points[rows, first]
    return np.where(sign == 0, low, high)


def find_breaks(function: Function, scan: Array, known: Array) -> Array:
    """The `known` breaks, and those that halving the cells of `scan` reveals."""
    # Overlapping cells, since a kink at the very end of a cell leaves no trace in it.
    low, high = scan[:-2], scan[2:]
    clear = np.searchsorted(known, low) == np.searchsorted(known, high, "right")
    low, high = low[clear], high[clear]
    roughness = _roughness(function, low, high)
    first_width, smooth_steps = high - low, np.zeros(len(low))
    first_size = np.maximum(np.abs(function(low)), np.abs(function(high))) if roughness.any() else first_width
    found = []
    while (rough := (roughness > 0) & (smooth_steps < 3)).any():
        low, high, first_width = low[rough], high[rough], first_width[rough]
        before, smooth_steps, first_size = roughness[rough], smooth_steps[rough], first_size[rough]
        low, high, roughness = _roughest_half(function, low, high)
        smooth_steps = np.where(before > _SMOOTH_GAIN * roughness, smooth_steps + 1, 0)
        size = np.maximum(np.maximum(np.abs(low), np.abs(high)), 1e-3 * first_width)
        faded = (roughness == 0) & (high - low < 1e3 * _KINK_WIDTH * size) & (before < 1e3 * _ROUNDING * first_size)
        done = (high - low < 4e-16 * size) | faded
        found.append(high[done])
        roughness[done] = 0
    return _merged(np.concatenate([np.empty(0), *found]), known)[:MAX_BREAKS]


def _roughness(function: Function, low: Array, high: Array) -> Array:
    """The largest sixth difference in each cell; 0 where that is rounding or not finite."""
    values = function(low[..., None] + (high - low)[..., None] * _SAMPLES)
    difference = np.abs(np.diff(values, _DIFFERENCE_ORDER)).max(-1)
    # Near a zero the function is small, but the rounding of its argument is not. A jump leaves the median slope alone.
    slope = np.median(np.abs(np.diff(values)), -1) * len(_SAMPLES) / (high - low)
    size = np.abs(values).max(-1) + slope * np.maximum(np.abs(low), np.abs(high))
    return np.where(np.isfinite(difference) & (difference > _ROUNDING * size + 1e-280), difference, 0)


def _roughest_half(function: Function, low: Array, high: Array) -> tuple[Array, Array, Array]:
    starts = low[:, None] + (high - low)[:, None] * np.array([0, 0.25, 0.5])
    ends = starts + (high - low)[:, None] / 2
    roughness = _roughness(function, starts, ends)
    best = np.arange(len(low)), roughness.argmax(1)
    return starts[best], ends[best], roughness[best]


def _merged(found: Array, known: Array) -> Array:
    """All breaks in order, without the repeats that overlapping cells produce."""
    points = np.sort(np.concatenate([found, known]))
    return points[np.diff(points, prepend=-np.inf) > 1e-10 * np.abs(points)]
