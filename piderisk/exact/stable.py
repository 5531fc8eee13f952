"""Stable motion alone."""

import math
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from ..arrays import Array
from ..models import RiskModel
from .constants import constants, refusal
from .formula import Formula, Function, certain, exponential, never

_ROOTS, _GAUSS = legendre.leggauss(14)
# Cells for the density exp(s - e^s), which leaves 1e-19 below them and 1e-39 above.
_EDGES = np.concatenate([np.arange(-44, -2, 2), np.arange(-2, 4.6, 0.5)])


def furrer(model: RiskModel) -> Formula:
    """Premium c and stable motion with 1 < α <= 2, without claims or other noise: the Mittag-Leffler function

    ψ(u) = E_(α-1)(-A u^(α-1)),     A = c cos(π (1 - α/2)) / scale^α.
    """
    given = constants(model, "furrer", "stable", "noise")
    if given.half_variance > model.dynamics[0].extra_variance / 2:
        raise refusal("furrer", "sigma", "the model has Brownian noise", "a model without")
    if given.stable is None and given.half_variance == 0:
        raise refusal("furrer", "stable", "the model has no stable motion", "it")
    ruin: Function
    if given.premium <= 0:
        ruin = certain
    elif given.stable is None:
        ruin = partial(exponential, 1.0, given.premium / given.half_variance)
    else:
        order, scale = given.stable.alpha - 1, given.stable.scale
        log_factor = math.log(given.premium / scale * math.sin(math.pi * order / 2))
        ruin = partial(_mittag_leffler, order, log_factor, scale)
    return Formula("furrer", "Furrer (1998)", ruin, (never, ruin))


def _mittag_leffler(order: float, log_factor: float, scale: float, u: Array) -> Array:
    """E_β(-x) = ∫ exp(s - e^s) F(x exp(-βs)) ds, with F(w) = arg(w + exp(iπβ)) / (πβ).

    This is the spectral integral by parts: positive, and smooth as β tends to 0. As β tends to 1, F turns into a step
    at w = 1, so the cells are graded towards that point.
    """
    log_x = (log_factor + order * (np.log(u) - math.log(scale)))[:, None]
    sharpness = math.pi * (1 - order)
    offsets = sharpness / 2 * 2.0 ** np.arange(max(math.ceil(math.log2(8 / sharpness)), 1))
    graded = np.clip(log_x / order + np.concatenate([-offsets, offsets]), _EDGES[0], _EDGES[-1])
    edges = np.sort(np.hstack([graded, np.tile(_EDGES, (len(u), 1))]))
    half = np.diff(edges)[..., None] / 2
    s = edges[:, :-1, None] + half * (1 + _ROOTS)
    real = np.expm1(log_x[..., None] - order * s) + 2 * math.sin(sharpness / 2) ** 2
    share = np.arctan2(math.sin(math.pi * min(order, 1 - order)), real) / (math.pi * order)
    return np.where(u == 0, 1.0, ((np.exp(s - np.exp(s)) * share * half) @ _GAUSS).sum(1))
