"""The paths along which the curve is not smooth, as functions of the time τ that is left until the horizon."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from ...arrays import Array
from ...grids.panel import reference_panel
from .seasons import Seasons

_MOST_CALLS = 20_000  # of the drift; more mean that a characteristic chatters along a threshold
_NODES, _MISFIT = 12, 1e-9  # of the polynomial for a threshold that moves
_MOST_FITS, _DEEPEST = 60, 5
_MOST_CORNERS = 24


@dataclass(frozen=True)
class Paths:
    """`positions` maps times from `birth` on to (time, path). Each path matters until its entry in `deaths`."""

    positions: Callable[[Array], Array]
    birth: float
    deaths: Array

    def only(self, kept: Array, deaths: Array) -> "Paths":
        return Paths(lambda times: self.positions(times)[:, kept], self.birth, deaths)

    def shifted(self, offsets: Array) -> "Paths":
        """Copies of a single path."""
        return Paths(lambda times: self.positions(times) + offsets, self.birth, self.deaths.repeat(len(offsets)))


def characteristics(
    seasons: Seasons, state: int, seeds: Array, birth: float, death: float
) -> Callable[[Array], Array] | None:
    """The reserves, as (time, seed), from which the drift alone leads to the `seeds` when the time `birth` is left."""
    equation, horizon = seasons.equation, seasons.horizon
    dynamics, z = equation.model.dynamics[equation.states.regime[state]], equation.states.z[state]
    if not dynamics.variables & {"x", "t"}:
        speed = float(dynamics.drift(0.0, z))
        return lambda times: seeds - speed * (times[:, None] - birth)
    from scipy.integrate import OdeSolution, solve_ivp

    calls, moving = 0, seeds if "x" in dynamics.variables else np.zeros(1)

    # A characteristic would chatter along a threshold that the drift leaves on both sides. It passes straight through.
    traps = seasons.thresholds(t := max(horizon * (1 - 1e-9) - birth, 0))
    traps = traps[(dynamics.drift(traps * (1 - 1e-9), z, t) <= 0) & (dynamics.drift(traps * (1 + 1e-9), z, t) >= 0)]
    basin = traps.searchsorted(moving, "right")
    floors, ceilings = (
        np.append(0, traps * (1 + 1e-9))[basin],
        np.append(traps * (1 - 1e-9), 1e30 * equation.unit)[basin],
    )

    def slope(left: float, x: Array, low: float, high: float) -> Array:
        nonlocal calls
        if (calls := calls + 1) > _MOST_CALLS:
            raise TimeoutError
        margin = 1e-12 * (high - low) + 4e-16 * horizon
        t = max(horizon - min(max(left, low + margin), high - margin), 0)
        return -dynamics.drift(np.clip(x, floors, ceilings), z, t)

    edges = horizon - seasons.edges[::-1]
    times, pieces, x = [birth], list[object](), moving
    try:
        for span in pairwise([birth, *edges[(edges > birth) & (edges < death)], death]):
            small = 1e-13 * min(equation.unit, np.abs(slope(sum(span) / 2, x, *span)).max() * horizon or np.inf)
            solved = solve_ivp(slope, span, x, "DOP853", dense_output=True, args=span, rtol=3e-14, atol=small)
            if not solved.success:
                return None
            times, pieces, x = times + list(solved.sol.ts[1:]), pieces + solved.sol.interpolants, solved.y[:, -1]
    except TimeoutError:
        return None
    solution = OdeSolution(times, pieces)
    return lambda times: solution(np.clip(times, birth, death)).T + (seeds - moving)


def corners(seasons: Seasons, t: float) -> Array:
    """Where the equation at time t is not smooth, and the first echoes of that through the claims."""
    thresholds = seasons.thresholds(t)
    steps = np.concatenate([np.empty(0)] + [law.singularities[0] for law, _ in seasons.at(t).claims[:8]])
    once = np.add.outer(np.append(0, thresholds), steps).ravel()
    twice = np.add.outer(once, steps[:1]).ravel()
    return np.concatenate([thresholds, once, twice, twice + steps[:1].sum()])[:_MOST_CORNERS]


def moving_corners(seasons: Seasons) -> Iterator[Paths]:
    """Thresholds and atoms that depend on t."""
    laws = [law for dynamics in seasons.equation.model.dynamics for law in dynamics.laws if "t" in law.variables]
    if not (laws or seasons.has_thresholds) or not any(len(corners(seasons, t)) for t in seasons.samples):
        return
    panel, horizon, fits = reference_panel(_NODES), seasons.horizon, 0
    spans = [(low, high, 0) for low, high in pairwise(horizon - seasons.edges[::-1])]
    glimpses = [corners(seasons, t) for t in [*seasons.samples, *horizon * np.array([0.013, 0.31, 0.62, 0.987])]]
    if all(np.array_equal(glimpse, corners(seasons, 0.0)) for glimpse in glimpses):
        return
    while spans and (fits := fits + 1) <= _MOST_FITS:
        low, high, depth = spans.pop(0)
        found = [corners(seasons, horizon - low - (high - low) * node) for node in panel.nodes]
        if len({len(row) for row in found}) == 1:
            table = np.array(found)
            if depth == _DEEPEST or (panel.roughness(table.T) <= _MISFIT * table.max(0, initial=0)).all():
                yield Paths(partial(_fitted, low, high, table), low, np.full(table.shape[1], high))
                continue
        if depth < _DEEPEST:
            spans += [(low, (low + high) / 2, depth + 1), ((low + high) / 2, high, depth + 1)]


def _fitted(low: float, high: float, table: Array, times: Array) -> Array:
    basis = reference_panel(len(table)).basis(np.clip((times - low) / (high - low), 0, 1))
    return np.where(np.ptp(table, axis=0) > 1e-13 * table[0], basis @ table, table[0])
