"""One step of dX = c(X) dt + √(2 D(X)) dW, with moments that are right to second order."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array

_MAX_GROWTH = 100.0  # of log X in one step, which keeps its square finite
_STENCIL = np.array([[-1.0], [0.0], [1.0]])


class Local(NamedTuple):
    """A coefficient with its first two derivatives."""

    value: Any
    slope: Any = 0.0
    curvature: Any = 0.0


def expansion(function: Callable[[Array], Array], x: Array, value: Array, reach: Array, ends: Any) -> Local:
    """Derivatives by differences over the `reach` of a step, so that a jump counts as a slope across it."""
    reach = np.minimum(reach, (ends[1] - ends[0]) / 2)
    centre = np.clip(x, ends[0] + reach, ends[1] - reach)
    below, middle, above = function(np.clip(centre + reach * _STENCIL, *ends))
    curvature = (above - 2 * middle + below) / reach / reach
    return Local(value, (above - below) / (2 * reach) + curvature * (x - centre), curvature)


def moments(drift: Local, half_variance: Local, h: Any) -> tuple[Array, Array]:
    """The mean and variance of the change in X over the time h. Both are exact for a linear c and a constant D."""
    c, d = drift, half_variance
    growth = np.minimum(c.slope * h, _MAX_GROWTH)
    mean_factor = special.exprel(growth)
    mean = h * (c.value * mean_factor + d.value * c.curvature * h / 2)
    # exprel(2g) = exprel(g) (1 + g exprel(g) / 2)
    variance = 2 * d.value * mean_factor * (1 + growth * mean_factor / 2) + h * (
        c.value * d.slope + d.value * d.curvature
    )
    return mean, np.maximum(h * variance, 0)


def skewed(variance: Array, slope: Any, h: Any, normal: Array) -> Array:
    """A draw with mean 0, this variance and Milstein's third moment, from a standard normal one."""
    limit = np.sqrt(variance / 4)
    square = np.minimum(np.maximum(slope * h / 2, -limit), limit)
    return np.sqrt(variance - 2 * square * square) * normal + square * (normal * normal - 1)


def bridge_hitting_share(x: Array, end: Array, variance: Array, rng: np.random.Generator) -> Array:
    """The share of a step after which a Brownian bridge from x to `end` reaches 0, given that it does.

    Its odds are inverse Gaussian, here by Michael, Schucany and Haas's method in a form that allows 0 anywhere.
    """
    product = x * np.abs(end)
    spread = variance * rng.standard_normal(len(x)) ** 2 / 2
    root = product + spread + np.sqrt(spread) * np.sqrt(spread + 2 * product)
    early = rng.random(len(x)) * (root + product) <= root
    share = np.where(early, x * x / (x * x + root), root / (root + end * end))
    return np.where(x > 0, share, 0.0)
