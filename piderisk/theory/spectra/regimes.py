"""Poisson arrivals and Markov regimes: a Perron root."""

import math
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...errors import UnsupportedModel, shown
from ...models.arrivals import Arrivals, Markov, Poisson, Start
from ...models.arrivals.chains import balanced, closed_classes, stationary_law
from ..long_run import reached_regimes
from .base import Eigenfunction, Spectrum
from .walk import Walk


class RegimeSpectrum(Spectrum):
    """On the regimes that `start` can reach. Any other arrivals count as one regime without claims."""

    def __init__(self, walk: Walk, arrivals: Arrivals, start: Start) -> None:
        super().__init__(walk)
        self._arrivals, self._regimes, self._generator = arrivals, np.zeros(1, int), np.zeros((1, 1))
        self._rates = np.array([float(arrivals.rate()) if isinstance(arrivals, Poisson) else 0.0])
        if isinstance(arrivals, Markov):
            self._regimes = reached_regimes(arrivals, start)
            self._generator = balanced(arrivals.generator)[np.ix_(self._regimes, self._regimes)]
            self._rates = np.array(arrivals.rates)[self._regimes]
        classes = closed_classes(self._generator)
        self._is_irreducible = len(classes[0]) == len(self._regimes)
        self._shares = stationary_law(self._generator, "") if self._is_irreducible else np.ones(len(self._regimes))
        self._shares /= self._shares.sum()

    @cached_property
    def limit(self) -> float:
        return min(
            self.walk.limit(i, np.zeros(1), rate) for i, rate in zip(self._regimes, self._rates[:, None], strict=True)
        )

    def _exponents(self, r: float) -> Array:
        terms = zip(self._regimes, self._rates[:, None], strict=True)
        return np.concatenate([self.walk.exponent(r, i, np.zeros(1), rate) for i, rate in terms])

    def _solve(self, r: float) -> tuple[float, Array]:
        exponents = self._exponents(r)
        if len(exponents) == 1 or not np.isfinite(exponents).all() or not np.ptp(exponents):
            return exponents.max(), np.ones(len(exponents))
        matrix = self._generator + np.diag(exponents)
        theta = np.linalg.eigvals(matrix).real.max()
        # Just above the root the matrix is an M-matrix, so inverse iteration keeps small entries accurate.
        shifted = (theta + 1e-13 * np.abs(matrix).max()) * np.eye(len(matrix)) - matrix
        vector = np.ones(len(matrix))
        for _ in range(4):
            vector = np.abs(np.linalg.solve(shifted, vector))
            vector /= self._shares @ vector
        # Averaging the equation over the stationary law drops the generator, and its rounding with it.
        return float(self._shares @ (exponents * vector) if self._is_irreducible else theta), vector

    def _theta(self, r: float) -> float:
        return self._solve(r)[0]

    def eigenfunction(self, r: float) -> Eigenfunction:
        vector = self._solve(r)[1]
        if not self._is_irreducible:
            vector[vector < 1e-25] = 0

        def mean(start: Start) -> float:
            if not isinstance(self._arrivals, Markov):
                self._arrivals.check_start(start)
                return 1.0
            weights = self._arrivals.initial(start)[self._regimes]
            if not math.isclose(weights.sum(), 1):
                raise UnsupportedModel(
                    f"start: {shown(start)} has regimes that the first start never reaches. Use it from the outset."
                )
            return float(weights @ vector)

        return Eigenfunction(mean, lambda side: float(vector.max() if side > 0 else vector.min()))
