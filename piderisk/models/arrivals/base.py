"""What the solvers, bounds and simulator need from every kind of arrivals."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...checks import MAX_STATES
from ...coefficients import Coefficient
from ...errors import ModelError, UnsupportedModel
from ...laws import Law
from ...part import Part
from ..dynamics import Dynamics

# None for the kind's default, "stationary", an index, probabilities, a value of z, or (regime, z).
Start: TypeAlias = Any

MAX_GRID_STATES = 1500  # phases or grid points in all; dense blocks of more would take minutes and gigabytes


@dataclass(frozen=True)
class States:
    """The environment as finitely many states, with matrices D0 (`moves`) and D1 (`claims`).

    D0 + D1 has rows that sum to 0. Where the states are grid points, entries and weights may be negative.
    A claim from state i has the law of regime[i] at z[i].
    """

    moves: Array
    claims: Array
    regime: Array
    z: Array
    weights: Callable[[Start], Array]  # w with E f(state at time 0) = w @ f; raises ModelError on a bad start
    panel_sizes: Sequence[int] = ()  # of a grid's runs of states; few numbers pass from one run to the others

    @property
    def size(self) -> int:
        return len(self.regime)

    @property
    def generator(self) -> Array:
        """D0 + D1. Its diagonal is summed afresh, or slow switching would drown in the rounding of the claim rates."""
        matrix = self.moves + self.claims
        np.fill_diagonal(matrix, 0)
        np.fill_diagonal(matrix, -matrix.sum(1))
        return matrix

    @cached_property
    def mixing(self) -> tuple[Array, float]:
        """The stationary weights, and the rate at which the start is forgotten: 0 if it never is."""
        rates, vectors = np.linalg.eig(self.generator.T)
        first, second = np.argsort(np.abs(rates))[:2]
        weights = vectors[:, first].real
        if abs(rates[second]) <= 1e-13 * np.abs(rates).max() or not weights.sum():
            return np.full(self.size, 1 / self.size), 0.0
        return weights / weights.sum(), float(np.abs(np.delete(rates, first).real).min())


def check_phases(count: int) -> None:
    if count > MAX_STATES:
        raise ModelError(f"arrivals: have {count:,} phases in all, over the limit of {MAX_STATES}. Use fewer phases.")


def check_size(size: int, remedy: str) -> None:
    if size > MAX_GRID_STATES:
        raise UnsupportedModel(
            f"arrivals: need {size:,} states, over the limit of {MAX_GRID_STATES:,}. {remedy}, or use simulate."
        )


@dataclass(frozen=True)
class Resolution:
    """How finely to grid an environment that has a continuum of states.

    Each `level` is finer and wider than the last, so that two of them give an error estimate.
    The grid must serve the reserve that moves by `dynamics`, from `start`, up to `horizon`, and keep the relative
    accuracy of ruin probabilities down to `floor` (each level goes further). An `order` replaces the adapted grid in z
    by equal panels of that many nodes, halved at each level, for convergence studies.
    """

    dynamics: Sequence[Dynamics]
    level: int = 0
    start: Start = None
    horizon: float = np.inf
    floor: float = 1e-9
    order: int | None = None

    def __post_init__(self) -> None:
        if self.horizon == 0:  # nothing happens, so any finite horizon's grid serves
            object.__setattr__(self, "horizon", 1.0)


class Arrivals(Part, ABC):
    """A kind of claim arrivals."""

    has_z: ClassVar[bool] = False  # whether coefficients may depend on z

    @property
    def regime_count(self) -> int:
        """The length of a model's per-regime lists."""
        return 1

    @property
    def is_gridded(self) -> bool:
        """Whether `states` is an approximation that improves with the level."""
        return False

    @property
    def speed(self) -> Coefficient | None:
        """A factor on both matrices that depends on x or t, if there is one."""
        return None

    @property
    def variables(self) -> frozenset[str]:
        """Which of x and t the arrivals depend on."""
        return self.speed.variables if self.speed else frozenset()

    def check_start(self, start: Start) -> None:
        """Raise ModelError on a start that these arrivals do not have."""
        self.states(Resolution(())).weights(start)

    def grid_key(self, start: Start) -> Hashable:
        """Starts with equal keys share their states."""
        return None

    @abstractmethod
    def states(self, resolution: Resolution) -> States: ...

    @abstractmethod
    def claim_cost(self, claims: Sequence[Law | None], x: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Any:
        """The long-run mean cost per unit of time, given each regime's law; the current one if it depends on x or t."""
