"""Ruin over an infinite horizon as a boundary value problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...errors import ModelError, TooLarge, UnsupportedModel
from ...grids.mesh import Mesh
from ...models import RiskModel
from ...models.arrivals import Resolution
from ..equation import Equation
from ..level import Level, LongRun
from ..operator import FAR, discretise
from ..outlook import Outlook
from ..power_tail import SLOWEST_DECAY
from .decay import Decay
from .elimination import Elimination
from .far_end import far_end
from .layout import FARTHEST, Layout, foldings_per_panel, panel_ratio
from .problem import Field, Rung, Setting
from .profile import SURVIVAL, Profile

# A rung ends where ψ has fallen by so many e-foldings, or at so many decades of the unit, whichever comes first.
_RUNG_FOLDINGS = (25, 65, 170, 400, 800, 2000)
_RUNG_DECADES = (3.5, 7.5, 14, 28, 56, 60)
# Errors that no panel resolves fade by only so many e-foldings a panel. Over many panels, ψ must not fall faster.
_SUSTAINED_FOLDINGS = 0.215  # for each node
_VANISHED = 2000.0  # guessed e-foldings; 1e-300 is 691 true ones, so the guess may be wrong nearly threefold
_MANY_STATES, _CAUTION = 8, 0.82  # with many states a second try costs more than this share of each panel's width
_SHALLOW, _GROWING = 3e-11, 1.25  # the depth that the first grid serves, and a notable growth of its size
_LEAST_GROWTH, _BOLDEST_GROWTH = 1.7, 12.0  # of the mesh's end, when it moves
_WORK_PER_WEIGHT, _MOST_ENTRIES = 5e3, 1e8
_NO_DISCOUNT = np.array([1e-290])  # keeps a state in which nothing ever happens from making the system singular


class _GridLevel(Level):
    """A grid knows its stationary law to relative accuracy. Rounding in its tails would put a floor under ψ."""

    @cached_property
    def long_run(self) -> LongRun:
        try:
            law = self.equation.states.weights("stationary")
        except ModelError:  # waits of infinite mean
            return LongRun.of(self.equation)
        return LongRun(law[None], np.ones((len(law), 1)), np.array([np.abs(law).argmax()]))


@dataclass(frozen=True)
class UltimateProblem:
    first: Level
    rtol: float
    times: tuple[float, ...] = (math.inf,)
    most_effort: int = 0
    _levels: dict[object, Level] = field(default_factory=dict)

    @property
    def model(self) -> RiskModel:
        return self.first.equation.model

    @cached_property
    def _decays(self) -> list[Decay]:
        outlooks, passing = self.first.outlooks, self._passing
        decays = [Decay(o) for o in outlooks if not o.certain_ruin and not o.is_riskless][:8]
        if passing.any():
            equation, weights = self.first.equation, passing / passing.sum()
            decays.append(Decay(Outlook(equation, weights), weights @ equation.states.generator @ ~passing))
        return decays or [Decay(outlooks[0])]

    @cached_property
    def _passing(self) -> Array:
        """The regimes that are left for good, which no closed class speaks for."""
        return (np.count_nonzero(self.first.long_run.laws, 0) == 0) & (not self.model.environment.is_gridded)

    @cached_property
    def _decay(self) -> Decay:
        """That of the class whose curve falls fastest, and so needs the narrowest panels."""
        return min(self._decays, key=lambda decay: decay.reserve_at(_RUNG_FOLDINGS[0]))

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._decay.outlook, self.rtol, self.first.equation.unit)

    def low_for(self, u: Array) -> Array:
        return self._layout.low_for(u)

    @cached_property
    def vanishes_from(self) -> float:
        # A continuum of states may make the tail heavier than any exponent of its grid.
        if self.model.environment.is_gridded or any(o.certain_ruin or o.last_loss for o in self.first.outlooks):
            return math.inf
        if self._passing.any():
            return math.inf
        return max(
            decay.reserve_at(_VANISHED) if decay.foldings[-1] > _VANISHED else math.inf for decay in self._decays
        )

    @cached_property
    def steady_outlook(self) -> Outlook | None:
        outlook, *others = self.first.outlooks
        equation = self.first.equation
        light = all(law.law.mgf_limit for law, _ in equation.claims)
        light = light and not (equation.return_jumps or equation.is_stable.any())
        simple = not (others or outlook.certain_ruin or self._passing.any())
        return outlook if light and simple and outlook.steady_from < math.inf else None

    @cached_property
    def _rung_step(self) -> float:
        """Where the environment's grid grows with the depth, the work grows so fast that half steps pay."""
        depth = math.exp(-self._decay.foldings_at(self._reach(1)))
        if depth > _SHALLOW**2 or not self.model.environment.is_gridded:
            return 1.0
        try:
            states = self._level(Setting(None, Rung(0.0, 0.0, depth))).equation.states
        except UnsupportedModel:
            return 0.5
        return 0.5 if states.size > _GROWING * self.first.equation.states.size else 1.0

    def _reach(self, place: float) -> float:
        foldings, decades = (
            math.exp(np.interp(place, range(len(table)), np.log(table))) for table in (_RUNG_FOLDINGS, _RUNG_DECADES)
        )
        farthest = self.first.equation.unit * 10**decades
        # Other classes of states may fall more slowly than the one that the ladder follows.
        if (len(self._decays) > 1 or self._passing.any()) and foldings > 1000:
            return farthest
        return min(self._decay.reserve_at(foldings), farthest)

    def rung(self, index: int, low: float) -> Rung | None:
        step = self._rung_step if index else 0.0
        if index * step > len(_RUNG_FOLDINGS) - 1:
            return None
        reach = self._reach(index * step)
        depth = math.exp(-min(self._decay.foldings_at(reach), 690))
        return Rung(low, reach, depth, self._reach((index - 1) * step) if index else 0.0)

    def _widest(self, rung: Rung, order: int) -> Callable[[float], float]:
        """Panels span a few e-foldings, and beyond the rung more, as less accuracy is needed there."""
        decay, last = self._decay, self._decay.foldings_at(rung.reach)
        sustained = _SUSTAINED_FOLDINGS * order if rung.is_deep else math.inf
        per_panel = min(foldings_per_panel(order, self.rtol), sustained)
        per_panel *= _CAUTION if self.first.equation.states.size > _MANY_STATES else 1

        def widest(x: float) -> float:
            here = decay.foldings_at(x)
            slack = (here - last + 2) * (x > rung.reach)
            width = decay.reserve_at(here + per_panel * math.exp(min(slack / order, 1.2))) - x
            return width if width > 0 and here < 720 else math.inf

        return widest

    def first_edges(self, rung: Rung, order: int) -> Array:
        decay, unit = self._decay, self.first.equation.unit
        margin = decay.reserve_at(decay.foldings_at(rung.reach) - math.log(self.rtol) + 12)
        exact_end = (
            self.first.equation.states.size == 1
            and decay.outlook.steady_from < math.inf
            and not self.first.equation.gains
        )
        end = (
            min(margin, (100 if decay.outlook.steady_from < math.inf else 1e4) * rung.reach)
            if not exact_end
            else max(rung.reach, 3.1 * decay.outlook.steady_from)
        )
        end = max(end, *[1.5 * outlook.last_loss for outlook in self.first.outlooks])
        edges = self._layout.edges(rung.low, rung.reach, end, unit, self._widest(rung, order), order)
        # Under a growing drift the end has no closure, so errors must have faded before the last panel.
        is_short = decay.outlook.steady_from == math.inf and edges[-1] < 3 * rung.reach
        return np.append(edges, edges[-1] + (edges[-1] - edges[-2]) * np.arange(1, 4)) if is_short else edges

    def further_edges(self, edges: Array, excess: float, order: int) -> Array:
        end, more = edges[-1], min(math.log(excess), 25) + 2
        goal = max(decay.reserve_at(decay.foldings_at(end) + more) for decay in self._decays)
        ratio = 1 + panel_ratio(order, self.rtol)
        growth = max(_LEAST_GROWTH, min(goal / end, excess * 10, 1e8, end / self.first.equation.unit + 10))
        if self.model.environment.is_gridded:  # long spells of high rates may give a heavier tail than the guess knows
            growth = max(growth, min(excess**0.2, _BOLDEST_GROWTH))
        count = max(3, math.ceil(math.log(growth) / math.log(ratio)))
        further = end * growth ** (np.arange(1, count + 1) / count)
        return self._layout.resolved(np.append(end, further[further < FARTHEST * self.first.equation.unit]), order)[1:]

    def _level(self, setting: Setting) -> Level:
        environment = self.model.environment
        if not environment.is_gridded:
            return self.first
        floor = setting.rung.depth * 30 if setting.rung.depth < _SHALLOW else Resolution.floor
        key = setting.level, environment.grid_key(setting.start), floor
        if key not in self._levels:
            states = environment.states(Resolution(self.model.dynamics, setting.level, setting.start, floor=floor))
            self._levels[key] = _GridLevel(Equation(self.model, states, self.rtol))
        return self._levels[key]

    def solve(self, mesh: Mesh, setting: Setting, advance: Callable[[int], None]) -> Field:
        try:
            level = self._level(setting)
        except UnsupportedModel as error:
            raise TooLarge(str(error)) from None
        operator = discretise(level.equation, mesh)
        elimination = Elimination(operator, level.long_run)
        work = elimination.work + _WORK_PER_WEIGHT * mesh.nodes.size**2 * len(operator.terms)
        if setting.most_work < math.inf and (work > setting.most_work or elimination.entries > _MOST_ENTRIES):
            raise TooLarge(f"arrivals: {level.equation.states.size:,} states are too many this far out. Use simulate.")
        solved = elimination.solve(operator.sources(level.long_run.chances), _NO_DISCOUNT, advance)[0]
        before, reached = solved[..., :FAR], solved[..., FAR:]
        served = min(int(mesh.edges.searchsorted(setting.rung.reach)), mesh.cells)
        enough = 1e-4 * self.rtol * np.abs(before[:, served - 1, -1].sum(-1)).min()
        ends = [far_end(operator, outlook, before, reached[..., i], enough) for i, outlook in enumerate(level.outlooks)]
        values = reached @ np.array([end.values for end in ends])
        values[..., :FAR] += before
        ruin = values[..., :FAR].sum(-1)
        values[..., SURVIVAL] = np.where((ruin < 0.5).all(2, keepdims=True), 1 - ruin, values[..., SURVIVAL])
        leak = _leak(solved, served) if level.equation.claims else 0.0
        doubt = np.abs(reached) @ np.array([end.errors for end in ends])
        if (passing := self._passing).any():
            doubt[passing] += np.abs(reached[passing]).sum(-1, keepdims=True) * _unsettled(mesh, level.long_run, before)
        profile = Profile(operator, values, doubt, leak=2 * leak, work=work)
        return lambda t: profile

    def at_infinity(self, profile: Profile) -> Array:
        doomed = np.array([bool(outlook.certain_ruin) for outlook in self.first.outlooks])
        chance = (
            self.first.long_run.chances @ doomed if len(doomed) > 1 else np.full(len(profile.values), float(doomed[0]))
        )
        causes = profile.values[:, -2, 0, :FAR]
        return np.column_stack([chance[:, None] * causes / (causes.sum(1, keepdims=True) + 1e-300), 1 - chance])


def _unsettled(mesh: Mesh, long_run: LongRun, before: Array) -> Array:
    """How far ψ at the end may be, in a passing regime, from that of the classes which it leads to."""
    causes, passing = mesh.panel.at_left @ before[:, -1], ~long_run.laws.any(0)
    gaps = np.abs(causes - long_run.chances @ long_run.laws @ causes)[passing].max(0)
    return np.minimum(np.append(gaps, gaps.sum()) * mesh.edges[-1] / mesh.widths[-1] / SLOWEST_DECAY, 1)


def _leak(solved: Array, served: int) -> float:
    """The chances of all the ways out add up to 1 on any mesh, so what they miss is rounding alone.

    What is lost beyond the `served` panels, where ruin has become remote, does not count.
    """
    missing, reached = (solved.sum(-1) - 1)[:, : served + 2], solved[:, : served + 2, :, FAR:].sum(-1)
    beyond = missing[:, -1, -1].sum() / max(reached[:, -1, -1].sum(), 1e-3) if served + 2 < solved.shape[1] else 0.0
    return float(np.abs(missing - beyond * reached)[:, :served].max())
