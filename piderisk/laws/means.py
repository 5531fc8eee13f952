"""The mean of a law at many values of z and t, where it has no formula."""

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike

from ..arrays import Array
from .law import Law

_DEGREE = 16
_RESOLUTION = 1e-13


def means_at(law: Law, z: ArrayLike, t: ArrayLike) -> Array:
    """law.at(z, t).moment(1) for each entry, by interpolation wherever that is exact to rounding."""
    z, t = np.broadcast_arrays(np.asarray(z, float), np.asarray(t, float))
    if len(law.variables) > 1:
        pairs, position = np.unique(z.ravel() + 1j * t.ravel(), return_inverse=True)
        return np.array([law.at(pair.real, pair.imag).moment(1) for pair in pairs])[position].reshape(z.shape)
    (variable,) = law.variables
    points, position = np.unique((z if variable == "z" else t).ravel(), return_inverse=True)

    def one_by_one(values: Array) -> Array:
        return np.array([law.at(**{variable: value}).moment(1) for value in values], float)

    def interpolated(values: Array) -> Array:
        if len(values) <= 2 * _DEGREE:
            return one_by_one(values)
        with np.errstate(invalid="ignore"):
            fit = Chebyshev.interpolate(one_by_one, _DEGREE, domain=values[[0, -1]])
            if np.abs(fit.coef[-2:]).sum() <= _RESOLUTION * fit(values).min():
                return fit(values)
        return np.concatenate([interpolated(half) for half in np.array_split(values, 2)])

    pieces = [points]
    if len(points) > 2 * _DEGREE:
        breaks = law.parameter_breaks(variable, np.linspace(points[0], points[-1], 1000))
        pieces = np.split(points, np.union1d(points.searchsorted(breaks), points.searchsorted(breaks, "right")))
    return np.concatenate([interpolated(piece) for piece in pieces])[position].reshape(z.shape)
