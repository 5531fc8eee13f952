"""Collocation at the right Radau points: the L-stable Radau IIA method, of order 2 × stages - 1."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ...arrays import Array


@dataclass(frozen=True)
class Radau:
    """A polynomial over the step [0, 1], known at `points`: 0, and then the stages, of which the last is 1."""

    points: Array
    derivative: Array  # (stage, point)
    last_mode: Array  # its highest Legendre coefficient, from the values at the points
    finer_points: Array
    finer_derivative: Array  # at the stages, from values at twice as many points
    shift: float  # the one real number that best stands for the eigenvalues of the derivative

    @property
    def stages(self) -> int:
        return len(self.derivative)


@cache
def radau(stages: int) -> Radau:
    roots, finer = _roots(stages), _roots(2 * stages)
    to_modes, finer_modes = (np.linalg.inv(legendre.legvander(each, len(each) - 1)) for each in (roots, finer))
    derivative, finer_derivative = (
        2 * legendre.legvander(roots[1:], len(modes) - 2) @ legendre.legder(modes) for modes in (to_modes, finer_modes)
    )
    shift = np.linalg.det(derivative[:, 1:]) ** (1 / stages)
    return Radau((roots + 1) / 2, derivative, to_modes[-1], (finer + 1) / 2, finer_derivative, shift)


def _roots(stages: int) -> Array:
    return np.concatenate([[-1], legendre.legroots([0] * (stages - 1) + [-1, 1])[:-1], [1]])
