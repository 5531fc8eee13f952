"""Jumps in whole multiples of one span, and a constant drift without noise: a grid that moves with the drift.

The reserve stays on the points (n + θ) × span, where only θ drifts. Between two wraps of θ it is a Markov chain in n,
and at a wrap the chain moves by one. The curve has kinks at every point, however long the horizon.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...grids.mesh import Grid
from ...grids.panel import reference_panel
from ..boundary.profile import COLUMNS
from ..equation import Equation
from ..solution import Estimate, Query, Tolerance
from .sums import common_span

_MOST_JUMPS_PER_WRAP = 12.0
_DENSE_SPEED = 15  # how much faster a dense product is
_MOST_VALUES = 2e7
_FAR_SHARE = 1e-4  # of the absolute tolerance: ψ at three quarters of the grid
_ROUNDING = 1e-15  # for each jump and wrap
_TIES = 1e-12  # in spans; a reserve this close to a point of the lattice is on it


@dataclass(frozen=True)
class Lattice:
    equation: Equation
    span: float
    drift: float

    @classmethod
    def of(cls, equation: Equation) -> "Lattice | None":
        model, zero = equation.model, np.zeros(1)
        laws = [law.law for law, _ in equation.claims + equation.gains]
        if model.variables or model.environment.is_gridded or not laws or not all(law.is_discrete for law in laws):
            return None
        drift = equation.drift(zero)
        if (
            np.ptp(drift)
            or not drift.any()
            or equation.half_variance(zero).any()
            or any(d.stable for d in model.dynamics)
        ):
            return None
        sizes = np.concatenate([law.atoms[0] for law in laws])
        span = common_span(sizes[sizes > 0]) if sizes.any() else None
        return None if span is None else cls(equation, span, float(drift[0, 0]))

    @property
    def wrap(self) -> float:
        """The time between two wraps."""
        return self.span / abs(self.drift)

    def generator(self, points: int) -> Any:
        """On the unknowns (point, state), and then ruin by claim and by the drift. What leaves at the top is safe."""
        from scipy import sparse

        equation, states = self.equation, self.equation.states
        inner, ruin = sparse.kron(sparse.eye_array(points), states.generator), np.zeros((points, states.size))
        gain_rates = np.diag(equation.gain_rates(np.zeros(1))[:, 0])
        for groups, matrix, sign in ((equation.claims, states.claims, -1), (equation.gains, gain_rates, 1)):
            for law, members in groups:
                rates = matrix * np.isin(np.arange(states.size), members)[:, None]
                sizes, chances = law.law.atoms
                steps = np.round(sizes / self.span).astype(int)
                jump = sparse.diags_array(list(chances), offsets=sign * steps, shape=(points, points))
                inner = inner + sparse.kron(jump - sparse.eye_array(points), rates)
                ruin += (sign < 0) * np.outer(law.law.sf((np.arange(points) + 0.5) * self.span), rates.sum(1))
        ends = np.column_stack([ruin.ravel(), 0 * ruin.ravel()])
        return sparse.block_array([[inner, ends], [None, sparse.csr_array((2, 2))]]).tocsr()

    def wrapped(self, points: int) -> tuple[Array, Array]:
        """For each unknown, the one whose value it takes at a wrap, and whether there is one."""
        states = self.equation.states.size
        size = points * states
        source = np.arange(size) + (states if self.drift > 0 else -states)
        kept = np.append(source < size, [True, True])
        return np.append(np.where(source < 0, size + 1, np.minimum(source, size - 1)), [size, size + 1]), kept


class _Chain:
    """The lattice cut off at so many `points`."""

    def __init__(self, lattice: Lattice, points: int) -> None:
        from scipy import sparse

        self.lattice, self.points, generator = lattice, points, lattice.generator(points)
        self.rate = float(np.abs(generator.diagonal()).max()) + 1e-300
        self._jump = generator / self.rate + sparse.eye_array(generator.shape[0], format="csr")
        self._source, self._kept = lattice.wrapped(points)
        mean = self.rate * lattice.wrap
        self.terms = (
            next(k for k in range(2, 10**6) if k > mean and k * math.log(mean) - math.lgamma(k + 1) < mean - 39)
            if mean <= _MOST_JUMPS_PER_WRAP
            else 10**9
        )
        self.order = min(max(self.terms * 3 // 4, 4), 32)

    def work(self, wraps: int) -> tuple[float, float]:
        """Of one wrap after another, and of squaring the matrix of a wrap."""
        size, entries = self._jump.shape[0], self._jump.nnz + 3 * self._jump.shape[0]
        columns = 2 * self.order * (1 + (self.lattice.drift < 0))
        if size * columns > _MOST_VALUES:
            return math.inf, math.inf
        squaring = self.terms * entries * (size + 3 * columns) + size**3 * 2 * math.log2(wraps + 2) / _DENSE_SPEED
        return (wraps + 3) * self.terms * (entries * columns + 1e4), squaring

    def waited(self, values: Array, times: Array | float) -> Array:
        """exp(generator × time) @ values, with a time for each column. All terms of the series are positive."""
        mean = self.rate * times
        term = values * np.exp(-mean)
        total = term.copy()
        for k in range(1, self.terms):
            term = self._jump @ term
            term *= mean / k
            total += term
        return total

    def shifted(self, values: Array) -> Array:
        return values[self._source] * self._kept[:, None]

    def after_wraps(self, values: Array, wraps: int) -> Array:
        one_by_one, squaring = self.work(wraps)
        if one_by_one <= squaring:
            for _ in range(wraps):
                values = self.waited(self.shifted(values), self.lattice.wrap)
            return values
        power = self.waited(self.shifted(np.eye(len(values))), self.lattice.wrap)
        while wraps:
            values, wraps = power @ values if wraps % 2 else values, wraps // 2
            power[power < 1e-150] = 0  # denormal products are slow
            power = power @ power if wraps else power
        return values

    def curves(self, horizon: float) -> tuple[Array, Array]:
        """The cuts of θ, and ψ as (point, piece, node, state, cause)."""
        wrap, rises, nodes = self.lattice.wrap, self.lattice.drift > 0, reference_panel(self.order).nodes
        whole, share = divmod(horizon / wrap, 1)
        whole, causes = int(whole), 1 if rises else 2
        # Two pieces: the first wrap comes within `share` of the time between two, or later.
        first = np.concatenate([share * nodes, share + (1 - share) * nodes]).repeat(causes)
        last, early = (share - first) % 1, np.arange(len(first)) < len(first) // 2
        values = np.zeros((len(self._kept), len(first)))
        values[np.tile(np.arange(causes) - 2, 2 * self.order), np.arange(len(first))] = 1
        values = self.waited(values, wrap * np.where(early | (whole > 0), last, share))
        if whole:
            values[:, early] = self.after_wraps(values[:, early], 1)
            values = self.after_wraps(values, whole - 1)
        wraps = early | (whole > 0)
        values[:, wraps] = self.waited(self.shifted(values[:, wraps]), wrap * first[wraps])
        values = values[:-2].reshape(self.points, -1, 2, self.order, causes).transpose(0, 2, 3, 1, 4)
        values = np.pad(values, [(0, 0)] * 4 + [(0, 2 - causes)])
        return (np.array([0, 1 - share, 1]), values[:, ::-1, ::-1]) if rises else (np.array([0, share, 1]), values)


@dataclass(frozen=True)
class LatticeCurves:
    """ψ at one horizon. `values` is (point, piece, node, state, cause), with pieces between the `cuts` of θ."""

    lattice: Lattice
    cuts: Array
    values: Array
    error: float
    obstacle: str = "rounding"

    @classmethod
    def solve(
        cls, lattice: Lattice, horizon: float, tolerance: Tolerance, reach: float, most_work: float
    ) -> "LatticeCurves | None":
        """None if that takes more than `most_work` operations. `reach` is a guess of where ψ vanishes."""
        equation, wraps = lattice.equation, horizon / lattice.wrap
        largest = max(law.law.atoms[0][-1] for law, _ in equation.claims + equation.gains)
        points = math.ceil(max(reach, 3 * largest) / lattice.span) + 8
        while (
            points * equation.states.size * sum(len(law.law.atoms[0]) for law, _ in equation.claims + equation.gains)
            < _MOST_VALUES
        ):
            chain = _Chain(lattice, points)
            if min(chain.work(int(wraps))) > most_work:
                break
            cuts, values = chain.curves(horizon)
            far = values[points * 3 // 4].max()
            if far <= _FAR_SHARE * tolerance.atol:
                roughness = reference_panel(chain.order).roughness(np.moveaxis(values, 2, -1)).max() * (
                    chain.order == 32
                )
                return cls(
                    lattice, cuts, values, 100 * far + roughness + _ROUNDING * (wraps + chain.rate * horizon + 1000)
                )
            points = int(points * 1.8)
        return None

    @cached_property
    def grid(self) -> Grid:
        edges = np.unique(np.add.outer(np.arange(len(self.values)), self.cuts)) * self.lattice.span
        return Grid(edges[np.diff(edges, prepend=-1) > 0], self.values.shape[2])

    def by_state(self, u: Array) -> Array:
        """(point, state, cause)."""
        places = np.minimum(u / self.lattice.span, len(self.values))
        point = np.floor(places + _TIES * np.maximum(places, 1) * (places > 0.5))
        share, inside = np.maximum(places - point, 0), point < len(self.values)
        piece = (share >= self.cuts[1] - _TIES * places).astype(int)
        low, width = self.cuts[piece], np.maximum(np.diff(self.cuts)[piece], 1e-300)
        basis = reference_panel(self.values.shape[2]).basis(np.clip((share - low) / width, 0, 1))
        chosen = self.values[np.where(inside, point, 0).astype(int), piece]
        return np.einsum("ij,ijsc->isc", basis * inside[:, None], chosen)

    def evaluate(self, u: Array, query: Query) -> Estimate:
        column, weights = COLUMNS[query.quantity], self.lattice.equation.states.weights(query.start)
        causes = weights @ self.by_state(u)
        return Estimate(causes @ (column[:2] - column[2]) + column[2], np.where(u < math.inf, self.error, 0))
