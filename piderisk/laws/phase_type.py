"""The time until a Markov chain is absorbed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .. import checks
from ..arrays import Array
from ..errors import ModelError, shown
from .absorption import Chain, occupation, reachable
from .law import NO_POINTS, Law

_ROUNDING = 4e-16  # a row sum this small beside its diagonal is 0 in decimal
_MAX_RATE_RATIO = 1e100  # keeps products of rates within the float range
_MAX_JUMPS_FOLLOWED = 200  # per draw, on average; beyond this, inverting the survival function is faster


@dataclass(frozen=True, repr=False)
class PhaseType(Law):
    """S(y) = initial @ exp(generator × y) @ 1, with rates per unit of amount.

    Each row of `generator` sums to minus that phase's rate of absorption.
    If `initial` sums to less than 1, the rest is the probability of the amount 0.
    """

    initial: Any
    generator: Any
    kind = "phase_type"
    if TYPE_CHECKING:
        _chain: ClassVar[Chain]

    def __post_init__(self) -> None:
        initial = checks.number_array(self.initial, "initial", checks.NON_NEGATIVE, ndim=1)
        matrix = checks.rate_matrix(self.generator, "generator")
        checks.same_length("initial", len(initial), "generator", len(matrix))
        if initial.max() > 2 or not 0 < initial.sum() <= 1 + checks.SUM_TOLERANCE:
            raise ModelError(f"initial: {shown(self.initial)} is not allowed. Give probabilities that sum to 1.")
        self._store(initial=tuple(initial.tolist()), generator=tuple(map(tuple, matrix.tolist())))
        self._store(_chain=_checked_chain(initial, matrix))

    def _times(self, rewards: Array, r: float = 0.0) -> Any:
        return occupation(self._chain.moves, self._chain.exits - r, rewards)

    @cached_property
    def _means(self) -> Array:
        return self._times(np.ones(len(self._chain.exits)))

    @cached_property
    def _survival(self) -> Callable[[Array], Array]:
        return self._chain.expectation(np.ones(len(self._chain.exits)))

    @cached_property
    def _stop_loss(self) -> Callable[[Array], Array]:
        return self._chain.expectation(self._means)

    def _sf(self, y: Array) -> Array:
        return self._survival(y)

    def _integrated_tail(self, y: Array) -> Array:
        return self._stop_loss(y)

    def moment(self, n: float) -> Any:
        if n < 1 or not float(n).is_integer():
            return super().moment(n)
        moments = self._means
        for k in range(2, int(n) + 1):
            moments = k * self._times(moments)
        return float(self._chain.initial @ moments)

    def mgf_less_one(self, r: float) -> float:
        times = self._times(np.ones(len(self._means)), r) if r < self.mgf_limit else None
        return math.inf if times is None else float(r * self._chain.initial @ times)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        chain = self._chain
        if chain.initial @ self._times(chain.rates) > _MAX_JUMPS_FOLLOWED:
            return self.isf(1 - rng.random(size))
        count = len(chain.rates)
        # Row k of the cumulative jump probabilities is shifted by k, so that one search serves all phases.
        jumps = np.column_stack([chain.moves, chain.exits]).cumsum(1)
        thresholds = (jumps / jumps[:, -1:] + np.arange(count)[:, None]).ravel()
        draws, running = np.zeros(size), np.arange(size)
        phase = chain.initial.cumsum().searchsorted(rng.random(size), "right")
        while len(running := running[phase < count]):
            phase = phase[phase < count]
            draws[running] += rng.exponential(size=len(running)) / chain.rates[phase]
            phase = thresholds.searchsorted(phase + rng.random(len(running)), "right") - phase * (count + 1)
        return draws

    def phase_type(self) -> tuple[Array, Array]:
        return self._chain.initial.copy(), self._chain.generator.copy()

    @property
    def atoms(self) -> tuple[Array, Array]:
        rest = 1 - self._chain.initial.sum()
        return (np.zeros(1), np.array([rest])) if rest > checks.SUM_TOLERANCE else (NO_POINTS, NO_POINTS)

    @property
    def scale_hint(self) -> float:
        return float(self.moment(1) / self._chain.initial.sum())

    @property
    def mgf_limit(self) -> float:
        return self._chain.decay_rate


def _checked_chain(initial: Array, matrix: Array) -> Chain:
    """The chain on the phases that can be reached."""
    sizes = np.abs(matrix[matrix != 0])
    if len(sizes) and not (sizes.min() > 1 / _MAX_RATE_RATIO and sizes.max() < _MAX_RATE_RATIO):
        raise ModelError(f"generator: has rates from {sizes.min():g} to {sizes.max():g}. Change the unit of amounts.")
    diagonal = np.abs(matrix.diagonal())
    exits = -np.array([math.fsum(row) for row in matrix])
    for i in np.flatnonzero(exits < -checks.SUM_TOLERANCE * diagonal):
        raise ModelError(
            f"generator: row {i} sums to {-exits[i]:.12g}, but the rows of a phase-type generator sum to 0 or less. "
            "Give minus the phase's total rate on the diagonal."
        )
    exits[exits < _ROUNDING * diagonal] = 0
    moves = matrix - np.diag(matrix.diagonal())
    reach = reachable(moves)
    used = reach[initial > 0].any(0)
    for i in np.flatnonzero(used & ~reach[:, exits > 0].any(1)):
        raise ModelError(
            f"generator: phase {i} is never absorbed, so the amount would be infinite. "
            "Leave out the absorbing state, so that some row sums to less than 0."
        )
    if initial.sum() >= 1 - checks.SUM_TOLERANCE:
        initial = initial / initial.sum()
    return Chain(initial[used], moves[used][:, used], exits[used])
