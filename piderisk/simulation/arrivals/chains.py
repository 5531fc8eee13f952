"""Changes of regime, and the principal eigenvalue that tilts them."""

import numpy as np

from ...arrays import Array
from ..paths import Paths
from ..search import boundary


class Switching:
    """Rates q_ij e_j / e_i, for positive numbers e with one row per cell of z. Equal ones leave the model's own."""

    def __init__(self, generator: Array, eigenfunction: Array | None = None) -> None:
        moves = generator - np.diag(generator.diagonal())
        e = np.ones((1, len(moves))) if eigenfunction is None else eigenfunction
        self._own, self._logs = moves.sum(1), np.log(e)
        self._cumulative = (moves * e[:, None, :] / e[:, :, None]).cumsum(2)
        self._totals = self._cumulative[..., -1].copy()

    def rate(self, regime: Array, cell: Array | int = 0) -> tuple[Array, Array]:
        return self._totals[cell if len(self._totals) > 1 else 0, regime], self._own[regime]

    def switch(self, paths: Paths, index: Array, rng: np.random.Generator, cell: Array | int = 0) -> None:
        before, cell = paths.regime[index], cell if len(self._totals) > 1 else 0
        drawn = self._totals[cell, before] * rng.random(len(index))
        low, high = np.zeros(len(index), int), np.full(len(index), len(self._own) - 1)
        for _ in range((len(self._own) - 1).bit_length()):
            middle = (low + high) // 2
            beyond = self._cumulative[cell, before, middle] <= drawn
            low, high = np.where(beyond, middle + 1, low), np.where(beyond, high, middle)
        paths.regime[index] = low
        paths.log_weight[index] += self._logs[cell, before] - self._logs[cell, low]


class BandedChain:
    """A generator Q whose moves reach at most `width` states away."""

    def __init__(self, generator: Array, width: int) -> None:
        self._width, self._bands = width, np.zeros((2 * width + 1, len(generator)))
        rows, columns = generator.nonzero()
        self._bands[width + rows - columns, columns] = -generator[rows, columns]

    def solve(self, diagonal: Array | float, right: Array) -> Array:
        """y with (diag(diagonal) - Q) y = right; NaN if there is none."""
        from scipy.linalg import solve_banded

        bands = self._bands.copy()
        bands[self._width] += diagonal
        if bands.shape == (1, 1):  # SciPy 1.12 misreads a single entry
            return right / (bands[0, 0] or np.nan)
        try:
            return solve_banded((self._width, self._width), bands, right, check_finite=False)
        except np.linalg.LinAlgError:
            return np.full(len(right), np.nan)

    def principal(self, diagonal: Array) -> tuple[float, Array]:
        """The largest eigenvalue of Q + diag(diagonal) and its eigenvector.

        s lies above it exactly if (s - Q - diagonal)^-1 1 is positive, and just above it that is the eigenvector.
        """
        ones = np.ones(len(diagonal))
        low, high = float(diagonal.min()), float(diagonal.max())
        margin = 1e-9 * max(high - low, abs(high)) + 1e-13 * self._bands.max() + 1e-300
        value = boundary(lambda s: bool((self.solve(s - diagonal, ones) > 0).all()), high + margin, low, 44)
        vector = self.solve(value + margin / 100 - diagonal, ones)
        return value, vector / vector.max()


def relaxation_time(generator: Array) -> float:
    """The slowest time scale on which a chain forgets its start."""
    rates = -np.linalg.eigvals(generator).real
    rates = rates[rates > 1e-13 * np.abs(generator).max()]
    return float(1 / rates.min()) if len(rates) else 0.0
