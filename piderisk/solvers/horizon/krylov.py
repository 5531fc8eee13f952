"""Krylov spaces: GMRES for a step's stages, and the transforms at all discount rates from one real factorisation.

With B = (shift - L)^-1, the transform at the rate q is (1 + (q - shift) B)^-1 B sources. All lie in one Krylov space.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ..operator import FAR, Operator
from .factors import shifted_factors
from .inversion import Inversion

_SHIFT = 0.4  # of the highest rate
_MOST_VECTORS, _MOST_PER_RATE, _MOST_BYTES = 600, 5, 2e8
_CHECK_SHARE = 0.85  # of the vectors, for the answer that the last one is compared with
_SLOW_CONVERGENCE = 3.0  # times their gap covers the error
_SLOWNESS = 5.0  # counted operations for each one, so that refinement ends within seconds
_ROUGH_ESCAPE = 100.0  # the chance of leaving by the far end only enters an error bound


@dataclass(frozen=True)
class Transforms:
    """`values` and their `doubts` are (rate, state, panel, node, way of leaving)."""

    values: Array
    doubts: Array | None = None
    work: float = 0.0


def by_krylov(
    operator: Operator,
    sources: Array,
    inversion: Inversion,
    times: Sequence[float],
    allowed: float,
    advance: Callable[[int], None],
) -> Transforms:
    """The space grows until the probabilities at the `times` are settled to within `allowed`."""
    shift, ways = _SHIFT * np.abs(inversion.rates).max(), np.flatnonzero(sources.any((0, 1, 2)))
    factors, shape = shifted_factors(operator, shift, operator.looks_ahead), (*sources.shape[:3], len(ways))
    weights = np.array([inversion.weights(t) for t in times])
    limits = allowed * np.where(ways == FAR, _ROUGH_ESCAPE, 1)[:, None, None]

    def solved(right: Array) -> Array:
        advance(1)
        return -factors.solve(right.T.reshape(shape)).reshape(-1, len(ways)).T

    most = int(min(_MOST_PER_RATE * len(inversion.rates), _MOST_VECTORS, max(_MOST_BYTES / sources.nbytes, 40)))
    space = _Arnoldi(solved(sources[..., ways].reshape(-1, len(ways)).T), most)
    fewer = space.coordinates(inversion.rates - shift)
    while True:
        for _ in range(max(6, round(space.size * (1 / _CHECK_SHARE - 1)))):
            space.extend(solved)
        found = space.coordinates(inversion.rates - shift)
        gaps = _SLOW_CONVERGENCE * (found - np.pad(fewer, ((0, 0), (0, 0), (0, space.size - fewer.shape[2]))))
        if space.size + 6 > _CHECK_SHARE * most or (np.abs((weights @ gaps).real @ space.basis) <= limits).all():
            break
        fewer = found

    def expanded(coordinates: Array) -> Array:
        result = np.zeros((len(inversion.rates), sources[..., 0].size, sources.shape[3]), complex)
        result.real[..., ways] = np.moveaxis(coordinates.real @ space.basis, 0, -1)
        result.imag[..., ways] = np.moveaxis(coordinates.imag @ space.basis, 0, -1)
        return result.reshape(-1, *sources.shape)

    return Transforms(expanded(found), expanded(gaps), _SLOWNESS * (factors.work + space.size * factors.work_per_solve))


def gmres(
    system: Callable[[Array], Array], right: Array, residual: float, vectors: int, restarts: int
) -> tuple[Array, bool]:
    """The x with system(x) = right, and whether what is left of that has a norm below `residual`."""
    from scipy.sparse import linalg

    if not right.any():  # SciPy 1.12 divides by the first residual
        return right, True
    shape = right.shape
    matrix = linalg.LinearOperator((right.size,) * 2, lambda flat: system(flat.reshape(shape)).ravel(), dtype=float)
    solved, failed = linalg.gmres(matrix, right.ravel(), rtol=1e-13, atol=residual, restart=vectors, maxiter=restarts)
    return solved.reshape(shape), not failed


class _Arnoldi:
    """An orthonormal basis for each row of `starts`, of at most `most` vectors."""

    def __init__(self, starts: Array, most: int) -> None:
        self._lengths = np.linalg.norm(starts, axis=1)
        self._vectors = np.zeros((len(starts), most + 1, starts.shape[1]))
        self._vectors[:, 0] = starts / (self._lengths[:, None] + 1e-300)
        self._hessenberg = np.zeros((len(starts), most + 1, most))
        self.size = 0

    @property
    def basis(self) -> Array:
        return self._vectors[:, : self.size]

    def extend(self, apply: Callable[[Array], Array]) -> None:
        k, self.size = self.size, self.size + 1
        new = apply(self._vectors[:, k])
        before = np.linalg.norm(new, axis=1)
        for _ in range(2):  # once is not enough to stay orthogonal
            parts = (self.basis @ new[..., None])[..., 0]
            new = new - (parts[:, None] @ self.basis)[:, 0]
            self._hessenberg[:, : k + 1, k] += parts
        length = np.linalg.norm(new, axis=1)
        length *= length > 1e-15 * before  # the space is complete
        self._hessenberg[:, k + 1, k] = length
        self._vectors[:, k + 1] = new / np.where(length > 0, length, np.inf)[:, None]

    def coordinates(self, offsets: Array) -> Array:
        """(row, offset, vector): (1 + offset × B)^-1 start, by Hyman's recurrence from the last coordinate."""
        size, matrix = self.size, self._hessenberg[:, :, : self.size, None].astype(complex)
        result = np.zeros((len(matrix), len(offsets), size), complex)
        result[..., -1:] = 1
        for k in reversed(range(size)):
            rest = result[..., k] / offsets + (result[..., k:] @ matrix[:, k, k:])[..., 0]
            if k:
                result[..., k - 1] = -rest / (matrix[:, k, k - 1] + 1e-40)
                result[..., k - 1 :] /= np.maximum(np.abs(result[..., k - 1, None]), 1)
            else:
                result *= (self._lengths[:, None] / (rest * offsets))[..., None]
        return result
