"""The equation on one grid of the environment, and where that environment settles."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Array
from ..models.arrivals.chains import closed_classes, stationary_law
from .equation import Equation
from .outlook import Outlook


@dataclass(frozen=True)
class LongRun:
    """For each closed class of states: its stationary law, the chance of ending in it, and its likeliest state."""

    laws: Array  # (class, state)
    chances: Array  # (state, class)
    anchors: Array

    @classmethod
    def of(cls, equation: Equation) -> Self:
        generator, size = equation.states.generator, equation.states.size
        if size == 1:
            return cls(np.ones((1, 1)), np.ones((1, 1)), np.zeros(1, int))
        if equation.model.environment.is_gridded:
            # The states are grid points of one connected process, and rates between them may be negative.
            scale = np.abs(generator).max(1) + 1e-300
            law = np.linalg.solve((generator / scale[:, None] + 1 / size).T, np.ones(size)) / scale
            return cls(law[None] / law.sum(), np.ones((size, 1)), np.array([np.abs(law).argmax()]))
        classes = closed_classes(generator)
        laws, chances = np.zeros((len(classes), size)), np.zeros((size, len(classes)))
        for i, members in enumerate(classes):
            laws[i, members] = stationary_law(generator[np.ix_(members, members)], "arrivals")
            chances[members, i] = 1
        passing = ~chances.any(1)
        if len(classes) == 1:
            chances[:] = 1
        elif passing.any():
            chances[passing] = np.linalg.solve(-generator[passing][:, passing], generator[passing] @ chances)
        return cls(laws, chances, laws.argmax(1))


@dataclass(frozen=True)
class Level:
    """The equation on one grid of the environment, with the prospects in each closed class of its states."""

    equation: Equation

    @cached_property
    def long_run(self) -> LongRun:
        return LongRun.of(self.equation)

    @cached_property
    def outlooks(self) -> list[Outlook]:
        return [Outlook(self.equation, law) for law in self.long_run.laws]
