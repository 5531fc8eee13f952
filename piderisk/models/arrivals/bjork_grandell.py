"""Björk-Grandell arrivals: a Poisson rate that is drawn afresh after each of a sequence of durations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...arrays import Array
from ...laws import Law
from .base import Arrivals, Resolution, Start, States, check_phases, check_size
from .chains import index_of, is_stationary, rebalanced
from .clocks import Clock, checked_time, clock_of, finite_mean, is_exact


@dataclass(frozen=True, repr=False)
class BjorkGrandell(Arrivals):
    """The claim rate is levels[i] with probabilities[i], for a time with the law durations[i]; then it is drawn anew.

    `durations` is one law for all levels, or a list with one for each. Time starts with a new draw, unless `start`
    is the index of a level that has just begun, or "stationary".
    """

    levels: Any
    probabilities: Any
    durations: Any
    kind = "bjork_grandell"

    def __post_init__(self) -> None:
        levels = tuple(checks.number_array(self.levels, "levels", checks.NON_NEGATIVE, ndim=1).tolist())
        checks.whole_number(len(levels), "levels: their number", 1, checks.MAX_STATES)
        self._store(levels=levels, probabilities=checks.probabilities(self.probabilities, "probabilities"))
        checks.same_length("probabilities", len(self.probabilities), "levels", len(levels))
        given = self.durations
        # As for claims, a list of numbers is one observed law.
        if isinstance(given, list | tuple) and any(checks.as_float(item) is None for item in given):
            checks.same_length("durations", len(given), "levels", len(levels))
            self._store(durations=tuple(checked_time(law, f"durations[{i}]") for i, law in enumerate(given)))
        else:
            self._store(durations=checked_time(given, "durations"))

    @property
    def laws(self) -> tuple[Law, ...]:
        """The law of each level's duration."""
        return self.durations if isinstance(self.durations, tuple) else (self.durations,) * len(self.levels)

    @property
    def is_gridded(self) -> bool:
        return not all(is_exact(law) for law in self.laws)

    @cached_property
    def stationary(self) -> Array:
        """The long-run share of time at each level."""
        terms = zip(self.probabilities, self.laws, strict=True)
        times = np.array([p and p * finite_mean(law, "arrivals.durations") for p, law in terms])
        return times / times.sum()

    def initial(self, start: Start = None) -> Array:
        """The probability of each level at time 0. Only from a stationary start is its duration already under way."""
        if start is None:
            return np.array(self.probabilities) / sum(self.probabilities)
        if is_stationary(start):
            return self.stationary
        return np.eye(1, len(self.levels), index_of(start, len(self.levels), "level", ', "stationary" or none'))[0]

    def check_start(self, start: Start) -> None:
        self.initial(start)

    def states(self, resolution: Resolution) -> States:
        from scipy.linalg import block_diag

        clocks: list[Clock] = []
        for level, chance, law in zip(self.levels, self.probabilities, self.laws, strict=True):
            clocks.append(clock_of(law, resolution, level, chance))
            check_size(sum(clock.size for clock in clocks), "Use fewer levels, or phase-type durations")
        owner = np.arange(len(clocks)).repeat([clock.size for clock in clocks])
        check_phases(0 if self.is_gridded else len(owner))
        begin = np.concatenate([clock.begin for clock in clocks])

        def weights(start: Start) -> Array:
            chances = self.initial(start)[owner]
            if not is_stationary(start):
                return chances * begin
            return chances * np.concatenate([clock.occupation / clock.occupation.sum() for clock in clocks])

        draws = np.outer(np.concatenate([clock.rings for clock in clocks]), weights(None))
        claims = np.diag(np.array(self.levels)[owner])
        moves = rebalanced(block_diag(*[clock.moves for clock in clocks]) + draws, claims)
        sizes = [size for clock in clocks for size in clock.panel_sizes]
        return States(moves, claims, np.zeros(len(owner), int), np.zeros(len(owner)), weights, sizes)

    def claim_cost(self, claims: Sequence[Law | None], x: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Any:
        rate = self.stationary @ self.levels
        return rate * claims[0].at(t=t).moment(1) if rate and claims[0] is not None else 0.0
