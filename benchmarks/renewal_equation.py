"""Reference values for observed losses, by a method that shares nothing with the solver."""

import numpy as np
from scipy import fft

from piderisk.arrays import Array

_CELLS = 500_000  # the error falls as their square
_PADDING, _DAMPING = 4, 1e-13  # what wraps round the FFT is damped by this much, and rounding grows by its 4th root


def ruin_probability(losses: Array, weights: Array, loading: float, reserves: Array) -> Array:
    """ψ(u) = ∫_u^∞ K + ∫_0^u K(y) ψ(u - y) dy with K = S / ((1 + loading) mean), for ψ linear on each cell.

    The moments of K on the cells are exact, and the FFT solves the convolution.
    """
    step, at_zero = reserves.max() / _CELLS, 1 / (1 + loading)
    part, cell = np.modf(np.minimum(losses / step, _CELLS + 1))
    masses = weights * step * at_zero / (weights @ losses)

    def per_cell(shares: Array | float) -> Array:
        return np.bincount(cell.astype(int), masses * shares, _CELLS + 2)

    passing = per_cell(1.0)[::-1].cumsum()[::-1][1:]
    near, far = passing / 2 + per_cell(part - part**2 / 2)[:-1], passing / 2 + per_cell(part**2 / 2)[:-1]
    kernel = near + np.append(0, far[:-1])
    beyond = weights @ np.maximum(losses - (_CELLS + 1) * step, 0) * at_zero / (weights @ losses)
    source = beyond + (near + far)[::-1].cumsum()[::-1] - near * at_zero

    size = _PADDING * _CELLS
    damping = _DAMPING ** (np.arange(_CELLS + 1) / size)
    damped = fft.irfft(fft.rfft(source * damping, size) / (1 - fft.rfft(kernel * damping, size)), size)
    return np.interp(reserves, step * np.arange(_CELLS + 1), damped[: _CELLS + 1] / damping)
