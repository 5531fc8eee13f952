"""A length of time as a matrix-exponential law."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....checks import SUM_TOLERANCE
from ....laws import Law
from ..base import Resolution, check_size
from .layout import Cell, Layout
from .pace import Pace
from .panel import transport

_NEVER = 1e9  # the mean of a tail that has none, in units of where it begins


@dataclass(frozen=True)
class Clock:
    """A time with the transform E exp(-s T) = begin (s - moves)^-1 rings."""

    begin: Array
    moves: Array
    rings: Array
    panel_sizes: list[int]

    @property
    def size(self) -> int:
        return len(self.begin)

    @property
    def occupation(self) -> Array:
        """The mean time spent in each state."""
        scales = np.abs(self.moves).max(1)
        return np.linalg.solve(-(self.moves / scales[:, None]).T, self.begin) / scales


def is_exact(law: Law) -> bool:
    """Whether the law is phase-type without an atom at 0, which no clock can hold exactly."""
    phases = law.phase_type()
    return phases is not None and phases[0].sum() > 1 - SUM_TOLERANCE


def clock_of(law: Law, resolution: Resolution, rate: float | None = None, chance: float = 1.0) -> Clock:
    """The law's own phases, or else a grid in the remaining time. See Pace for the other arguments."""
    phases = law.phase_type()
    if phases is not None and is_exact(law):
        return Clock(phases[0] / phases[0].sum(), phases[1], -phases[1].sum(1), [1] * len(phases[0]))
    cells = None
    for level in range(resolution.level + 1):
        cells = Layout(Pace(law, dataclasses.replace(resolution, level=level), rate, chance)).cells(cells)
        check_size(sum(order for _, order in cells), "Give the times a phase-type law")
    return _assembled(law, cells or [])


def _assembled(law: Law, cells: list[Cell]) -> Clock:
    """Each panel flows into the last node of the one before. One exponential state keeps the far tail's mean."""
    end = cells[-1][0].right
    rest = float(law.sf(end))
    size = sum(order for _, order in cells) + (rest > 0)
    begin, moves, rings, first = np.zeros(size), np.zeros((size, size)), np.zeros(size), 0
    for span, order in cells:
        own, (matrix, inflow, _) = slice(first, first + order), transport(order)
        begin[own], moves[own, own] = span.weights(order), matrix / span.width
        (moves[:, first - 1] if first else rings)[own] = inflow / span.width
        first += order
    if rest > 0:
        mean = float(law.integrated_tail(end)) / rest
        rate = 1 / (_NEVER * end if mean == math.inf else max(mean, 1e-6 * end))
        begin[-1], moves[-1, -2:] = rest, (rate, -rate)
    return Clock(begin / begin.sum(), moves, rings, [order for _, order in cells] + [1] * (rest > 0))
