"""Refining the mesh, the order, the environment's grid and the treatment of time until the tolerance is met."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Array
from ...errors import TooLarge
from ...grids.mesh import Grid, Mesh
from ...progress import progress
from ..jump_law import FEW_ATOMS
from ..solution import Estimate, Query, Tolerance
from .problem import Field, Problem, Rung, Setting, Target
from .profile import Lines, Profile
from .splitting import split

# Shares of the tolerance. What is not spent is left for the gap between the last two solves, which counts twice.
_LOCAL_SHARE, _FAR_SHARE, _TIME_SHARE = 0.4, 0.1, 0.2
_GAP_SHARE = 0.25
_ORDER_STEP, _DEEP_ORDER = 2, 13  # a rung that falls very far has narrow panels, which need no higher order
_COARSE_SLACK = 35.0  # a smooth panel's local bound falls by more than this when the order takes a step
# Only the moments of a panel's error reach other panels, and those are far smaller than the error itself.
_BEYOND_SLACK, _BELOW_SLACK = 30.0, 100.0
_MOST_STEPS, _MOST_ROUNDS, _MOST_PANELS = 4, 30, 480
_SPARE_PANELS = 12  # kept for moving the far end
_MOST_WORK, _FURTHER_WORK = 1.5e12, 9e11  # floating-point operations: for one rung, and for one of a ladder's many
_FEW_MORE = 1.1
_SLOWEST = 0.9  # ratio of one gap to the one before
_ROUNDING = 2e-12


def first_order(tolerance: Tolerance, states: int, stepped: bool = False) -> int:
    """High orders need fewer unknowns, but a panel's work grows with the cube of states × order."""
    digits = -np.log10(max(tolerance.rtol, tolerance.atol * 10, 1e-13))
    return int(np.clip(round(digits * (2 if states <= 4 else 1.2 if stepped else 1.6)), 7, 20))


@dataclass(frozen=True)
class Refined:
    """The last two solves of a rung. Their gap measures the errors that no single panel shows."""

    fine: Field
    coarse: Field
    obstacle: str
    slowness: float = 1.0  # a factor on the gap
    _cache: dict[tuple[object, ...], tuple[Lines, Lines, Array]] = field(default_factory=dict)

    def evaluate(self, u: Array, query: Query) -> Estimate:
        assert query.t is not None
        key = query.quantity, start_key(query.start), query.t
        if (found := self._cache.get(key)) is None:
            fine, coarse = (
                profile.lines(profile.operator.equation.states.weights(query.start)[None], query.quantity)
                for profile in (self.fine(query.t), self.coarse(query.t))
            )
            if len(self._cache) > 64:
                self._cache.clear()
            found = self._cache[key] = fine, coarse, _relative_gap(fine, coarse)
        fine, coarse, relative_gap = found
        value, cell = fine(u)[0], fine.mesh.locate(u)[0]
        shape = fine.error_shape(u)[0]
        error = (fine.local_error + fine.far_error + fine.time_error)[0, cell] * shape
        gap = np.abs(value - coarse(u)[0]) + relative_gap[0, cell] * np.abs(value) * (
            shape if fine.pinned[0] == 1 else 1
        )
        return Estimate(value, error + self.slowness * gap + (_ROUNDING + fine.leak) * np.abs(value))


def start_key(start: object) -> object:
    return start if start is None or isinstance(start, str) else repr(np.asarray(start).tolist())


def _gap(fine: Lines, coarse: Lines) -> Array:
    """At the fine nodes, as far as the coarse mesh goes."""
    nodes = fine.mesh.nodes
    values = coarse(np.minimum(nodes.ravel(), coarse.mesh.edges[-1])).reshape(fine.smooth.shape)
    return np.where(nodes < coarse.mesh.edges[-1], np.abs(fine.at_nodes - values), 0)


def _relative_gap(fine: Lines, coarse: Lines) -> Array:
    """Over whole panels, since at any one point the two solves may happen to cross."""
    return _gap(fine, coarse).mean(2) / (np.abs(fine.at_nodes).mean(2) + 1e-300)


class Refinement:
    """One rung's loop. The mesh is fitted at a low order; then order and level step up until two solves agree."""

    def __init__(self, problem: Problem, target: Target, rung: Rung, tolerance: Tolerance, states: int) -> None:
        self.problem, self.target, self.rung, self.tolerance = problem, target, rung, tolerance
        self._stepped = any(d.claims and len(d.claims.at().atoms[0]) > FEW_ATOMS for d in problem.model.dynamics)
        order = first_order(tolerance, states, self._stepped)
        self.order = min(order, _DEEP_ORDER) if rung.is_deep else order

    def run(self) -> Refined:
        """Raises TooLarge if a rung beyond the first cannot afford two solves."""
        problem, done = self.problem, list[tuple[Field, Setting]]()
        excesses = [math.inf]
        with progress("solving", unit="panel") as advance:
            try:
                for fine, setting in self._fitted(advance):
                    done = [*done[-1:], (fine, setting)]
                    if len(done) == 2:
                        excesses.append(
                            max(self._gap_excess(self._lines(fine(t)), done[0][0](t)) for t in problem.times)
                        )
                        if excesses[-1] <= 1:
                            break
            except TooLarge:
                if len(done) < 2:
                    raise
        (coarse, _), (fine, setting) = done
        obstacle, slowness = "rounding, or a curve with too many kinks for the limit on the grid's size", 1.0
        if setting.effort == problem.most_effort > 0:
            obstacle = "a jump or kink of the curve in time, from a law's atoms, a threshold or a drift without noise"
        elif problem.model.environment.is_gridded:
            obstacle = "the limit on the grid's size, in the reserve or in the environment"
            # If the gaps shrink slowly, those still to come add up to more than the last.
            slowness = 1 / (1 - min(excesses[-1] / excesses[-2], _SLOWEST)) if excesses[-1] > 1 else 1.0
        return Refined(fine, coarse, obstacle, slowness)

    def _fitted(self, advance: Callable[[int], None]) -> Iterator[tuple[Field, Setting]]:
        """The solve at each level, once its mesh fits, for as long as the work allows."""
        problem, is_further = self.problem, self.rung.previous_reach > 0
        budget = _FURTHER_WORK if is_further and problem.times[0] == math.inf else _MOST_WORK
        mesh = Mesh(problem.first_edges(self.rung, self.order), self.order)
        setting, work, kept = Setting(self.target.start, self.rung), 0.0, None
        for round_number in itertools.count():
            # The first solve must leave room for the second, which is larger.
            room = budget / 5 if not round_number else budget - work * (setting.level > 1)
            is_owed = not is_further and setting.level < 2 and kept is None
            try:
                fine = problem.solve(mesh, replace(setting, most_work=math.inf if is_owed else room), advance)
            except TooLarge:
                if kept is None:
                    raise
                (fine, mesh, setting), round_number = kept, _MOST_ROUNDS
            profiles = [fine(t) for t in problem.times]
            cost = _work(profiles[0], setting, problem)
            work, kept = work + cost, (fine, mesh, setting)
            if round_number < _MOST_ROUNDS and work + (2 if setting.level else 6) * cost < budget:
                lines = [self._lines(profile) for profile in profiles]
                edges, effort = self._improved(profiles[0], lines, setting, not setting.level)
                if mesh.cells < len(edges) - 1 <= _MOST_PANELS or effort > setting.effort:
                    mesh = Mesh(edges, mesh.order) if len(edges) - 1 <= _MOST_PANELS else mesh
                    # A few more panels among many weak kinks change too little to be worth a solve of their own.
                    is_close = self._stepped and not setting.level and mesh.cells < _FEW_MORE * lines[0].mesh.cells
                    if not is_close or effort > setting.effort or mesh.edges[-1] > lines[0].mesh.edges[-1]:
                        setting = replace(setting, effort=effort)
                        continue
            yield fine, setting
            is_full = (
                self._stepped and mesh.cells >= _MOST_PANELS - 2 * _SPARE_PANELS
            )  # a higher order is no use to kinks
            if setting.level == _MOST_STEPS or (setting.level and (is_full or work + 2 * cost > budget)):
                return
            mesh, kept = Mesh(mesh.edges, mesh.order + _ORDER_STEP), None
            setting = replace(setting, level=setting.level + 1)

    def on_grid(self, grid: Grid) -> Refined:
        """A single solve on a user's grid, continued by the usual panels."""
        edges = self.problem.first_edges(self.rung, self.order)
        edges = np.append(grid.edges, edges[edges > grid.edges[-1] + np.diff(grid.edges)[-1] / 2])
        setting = Setting(self.target.start, self.rung, level=1, effort=min(self.problem.most_effort, 1))
        field = self.problem.solve(Mesh(edges, grid.order), setting, lambda _: None)
        return Refined(field, field, "")

    def _lines(self, profile: Profile) -> Lines:
        start, states = self.target.start, profile.operator.equation.states
        return profile.lines(
            profile.usual_starts if start is None else states.weights(start)[None], self.target.quantity
        )

    def _allowed(self, lines: Lines) -> Array:
        """(line, panel). Beyond the reach, what is allowed at the reach."""
        mesh, allowed = lines.mesh, self.tolerance.allowed(lines.sizes)
        last = min(int(mesh.edges.searchsorted(self.rung.reach)), mesh.cells) - 1
        allowed[:, last + 1 :] = _BEYOND_SLACK * np.maximum(allowed[:, last + 1 :], allowed[:, last, None])
        allowed[:, mesh.edges[1:] < self.rung.previous_reach] *= _BELOW_SLACK
        allowed[:, mesh.edges[1:] < self.rung.low] = np.inf
        # Survival that is impossible up to a reserve is 0 there only to rounding.
        return np.where(np.abs(lines.at_nodes).max(2) < 1e-280, np.inf, allowed)

    def _improved(self, profile: Profile, lines: list[Lines], setting: Setting, is_coarse: bool) -> tuple[Array, int]:
        mesh = lines[0].mesh
        allowed = np.vstack([self._allowed(line) for line in lines])
        local, far, time = (
            np.vstack([getattr(line, name) for line in lines]) for name in ("local_error", "far_error", "time_error")
        )
        wanted = mesh.edges[:-1] < self.rung.reach
        largest = [law.atoms[0][-1] for law, _ in profile.operator.equation.claims if law.has_many_atoms]
        values = np.vstack([line.at_nodes for line in lines])
        # What is only rounding, or only the error in time, does not shrink with the panel.
        noise = _ROUNDING * np.abs(values).max(2) + 3 * time
        # Many atoms leave weak kinks, which a higher order hardly helps, up to about twice the largest.
        slack = np.where(is_coarse & (mesh.edges[:-1] >= 2 * max(largest, default=0)), _COARSE_SLACK, 1)
        if not is_coarse and self.problem.times[0] == math.inf:
            slack = np.where(wanted, 1, _COARSE_SLACK)  # what those beyond pass on shows in the gap
        excess = np.nan_to_num(local / (_LOCAL_SHARE * slack * allowed + noise), nan=1e30)
        worst = excess.argmax(0), np.arange(mesh.cells)
        edges = split(
            mesh,
            excess[worst],
            np.vstack([line.smooth for line in lines])[worst],
            (profile.operator.noise / (np.abs(profile.operator.drift) + 1e-300)).min((0, 2)),
            bool(largest),
            _MOST_PANELS - _SPARE_PANELS,
        )
        far_excess = np.nan_to_num(far / (_FAR_SHARE * allowed), nan=0)[:, wanted].max()
        if far_excess > 1:
            edges = np.append(edges, self.problem.further_edges(edges, far_excess, mesh.order))
        slow = (time > _TIME_SHARE * allowed)[:, wanted].any() and setting.effort < self.problem.most_effort
        return edges, setting.effort + bool(slow)

    def _gap_excess(self, fine: Lines, coarse: Profile) -> float:
        before = self._lines(coarse)
        allowed = self.tolerance.allowed(fine.at_nodes)
        allowed[np.isinf(self._allowed(fine))] = np.inf
        gap = _gap(fine, before) - 2 * (fine.time_error + fine.local_error * bool(fine.steps))[..., None]
        served = (fine.mesh.edges[:-1] < self.rung.reach) & (fine.mesh.edges[1:] >= self.rung.previous_reach)
        spent = (fine.local_error + fine.far_error + fine.time_error)[..., None]
        room = np.maximum(_GAP_SHARE * allowed, (0.9 * allowed - spent) / 2)
        return float((gap / room)[:, served].max())


def _work(profile: Profile, setting: Setting, problem: Problem) -> float:
    """A rough count of a solve's operations; small ones count as slow."""
    if profile.work:
        return profile.work
    states, cells, order = profile.operator.drift.shape
    if profile.operator.looks_ahead:
        single = float(states * cells * order) ** 3
    else:
        single = cells * (
            states**3 * order * (order**2 + 4 * order + cells) + 2.0 * cells * order**2 * (states + 3) ** 2
        )
    solves = 100 * 2**setting.effort if problem.most_effort else 1
    return single * solves + 1e4 * (cells * order) ** 2 * len(profile.operator.terms)
