"""Refining panels, steps and the environment's grid until two solutions of different order agree."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, split_evenly
from ..errors import UnsupportedModel
from ..grids.mesh import Mesh
from ..grids.panel import reference_panel
from ..progress import progress
from .lattice import solve_on_lattice
from .layout import FAR_RATIO, Layout
from .problem import Problem
from .profile import Profile
from .solution import ROUNDING, SAFETY, TOLERANCE, TOO_FINE, Solution
from .stationary import settle, stationary_plan
from .stepping import StepFailed, march
from .sums import as_poisson_sum
from .survey import OUTSIDE, Plan, survey
from .system import Equation, is_steady

_ORDER, _CHECK_ORDER = 11, 14
_SMOOTH = 2e-7  # the size of a panel's last modes at which it is left alone
_MAX_ROUNDS = 24
_MAX_CELLS = 160
MAX_LEVEL = 4
_MAX_WORK = 1.5e10  # roughly in visits to a matrix entry, of about a nanosecond each


@dataclass(frozen=True)
class _Run:
    profile: Profile
    history: Array  # each panel's roughness on the way, the later the weightier


def solve_law(problem: Problem, power: int = 0) -> Solution:
    """The law of U_t. A `power` gives its tails the weight that they have in that moment."""
    from threadpoolctl import threadpool_limits

    if problem.t == 0:
        mesh = Mesh(np.array([-1.0, 1.0]), 1)
        point = Profile(problem.u, mesh, np.zeros((1, 1)), (0.0, 0.0), np.zeros(1), np.ones(1), 0.0)
        return Solution(point, point, 0.0, "")
    with threadpool_limits(1), progress("distribution", unit="solve") as advance:
        if (total := as_poisson_sum(problem)) and (solution := solve_on_lattice(total)):
            return solution
        search = _Search(problem, stationary_plan(problem) if problem.t == math.inf else survey(problem), power)
        try:
            while (solution := search.improve()) is None:
                advance(1)
        except (StepFailed, np.linalg.LinAlgError):
            raise UnsupportedModel("model: the equation for its law is too stiff to be solved. Use simulate.") from None
        return solution


class _Search:
    def __init__(self, problem: Problem, plan: Plan, power: int) -> None:
        self.problem, self.plan, self.power = problem, plan, power
        self.layout, self.times, self.smooth = plan.layout, plan.times, _SMOOTH
        self.rounds, self.work, self.last_work, self.suspects = 0, 0.0, 0.0, np.empty(0)
        self.best: Solution | None = None
        self.stalls = 0
        self.touched = np.zeros(2)  # the most that each outermost panel has held on the way
        if self.layout.cells > 2 * _MAX_CELLS:
            raise UnsupportedModel("model: its law has too many scales for one grid. Use simulate.")

    def improve(self) -> Solution | None:
        """One round; the solution if it was the last."""
        self.rounds += 1
        run = self._run(self.problem, _ORDER, self.times)
        can_go_on = self.rounds < _MAX_ROUNDS and self.work + 5 * self.last_work < _MAX_WORK
        if can_go_on and self._adapt(run.profile, self._roughness(run.profile)):
            return None
        shorter = split_evenly(self.times, np.full(len(self.times) - 1, 2))
        check = self._run(self.problem.finer, _CHECK_ORDER, shorter).profile
        difference = check.distance(run.profile)
        unseen = self._ripples(check).max() + self.plan.lost_atom + sum(self._beyond(check))
        solution = Solution(check, run.profile, SAFETY * difference + unseen + ROUNDING, "")
        if solution.error <= TOLERANCE:
            return solution
        self.stalls += self.best is not None and solution.error > 0.6 * self.best.error
        cause = TOO_FINE
        if unseen > TOLERANCE / 2 and sum(self._beyond(check)) > unseen / 2:
            cause = "its tails reach beyond the grid"
        can_go_on &= self.stalls < 2 and difference > unseen / 10 and self.work + 5 * self.last_work < _MAX_WORK
        changed = False
        if (
            can_go_on
            and len(self.times) > 1
            and self._run(self.problem, _ORDER, shorter).profile.distance(run.profile) > difference / 4
        ):
            self.times, changed, cause = shorter, True, "the law changes too quickly for the time steps"
        elif (finer := self.problem.finer) is not self.problem and (
            self._run(finer, _ORDER, self.times).profile.distance(run.profile) > difference / 4
        ):
            self.problem, changed, cause = finer, finer.level < MAX_LEVEL, "the environment's grid is too coarse"
        elif can_go_on:
            self.smooth /= 5
            roughness = np.maximum(
                self._roughness(run.profile), run.history * self.smooth / (0.05 * run.history.max() + 1e-300)
            )
            changed = self._adapt(run.profile, roughness)
        if self.best is None or solution.error < self.best.error:
            self.best = replace(solution, cause=cause)
        return None if changed and can_go_on else self.best

    def _run(self, problem: Problem, order: int, times: Array) -> _Run:
        atoms = self.plan.atoms
        if atoms and problem.level:
            # Another grid has other states, but each regime keeps its path.
            regimes = replace(problem, level=0).states.regime
            atoms = replace(
                atoms, path_of=atoms.path_of[np.unique(regimes, return_index=True)[1]][problem.states.regime]
            )
        equation, history = Equation(problem, self.layout, order, atoms), np.zeros(self.layout.cells)
        if problem.t == math.inf:
            y, visits = settle(equation), equation.masses / 2
        else:
            steady = is_steady(equation)
            times = np.linspace(0, problem.t, len(times)) if steady else times
            self.touched = np.zeros(2)
            for t, y in zip(times[1:], march(equation, times, steady), strict=True):
                masses = y[:, 1 : equation.masses - 1].sum(0).reshape(-1, order)
                history = np.maximum(history, _last_modes(masses) * (t / problem.t) ** 4)
                self.touched = np.maximum(self.touched, np.abs(masses[[0, -1]].sum(1)) * (t > 0.1 * problem.t))
            visits = equation.masses / 2 + len(times) * (
                10 if steady and problem.states.size < 4 else 150 if steady else 500
            )
        self.last_work = visits * equation.masses**2 * (1 + problem.states.size) / 2 / 2
        self.work += self.last_work
        if not np.isfinite(y).all():
            raise StepFailed
        return _Run(Profile.of(equation, y, problem.t), history)

    def _weights(self, profile: Profile, places: Array) -> Array:
        if not self.power:
            return np.ones(places.shape)
        samples = profile.samples
        quartiles = np.abs(profile.origin + samples[np.abs(profile.below(samples)[:, None] - [0.1, 0.9]).argmin(0)])
        size = np.abs(profile.origin + places) / max(quartiles.max(), self.plan.scale * 1e-6)
        return np.clip(size, 1, 1e8 ** (1 / self.power)) ** self.power

    def _roughness(self, profile: Profile) -> Array:
        edges, ripples = profile.mesh.edges, self._ripples(profile)
        roughness = _last_modes(profile.masses) * self._weights(profile, (edges[1:] + edges[:-1]) / 2)
        needed = profile.mesh.widths[ripples > self.smooth].sum() / self.plan.ripple[0]
        return np.maximum(roughness, ripples) if needed < _MAX_CELLS else roughness

    def _ripples(self, profile: Profile) -> Array:
        """The height of the steps that each panel is too wide to show."""
        length, share = self.plan.ripple
        widths = profile.mesh.widths
        return (
            np.abs(profile.modes[:, 0]) * share * np.where(widths > 2 * length, 2 * np.minimum(length / widths, 1), 0)
        )

    def _beyond(self, profile: Profile) -> list[float]:
        """For each side, the mass that has left the grid or feels its end."""
        masses, result = np.abs(profile.modes[:, 0]) + 1e-300, []
        for lost, touched, tail in zip(profile.outside, self.touched, (masses, masses[::-1]), strict=True):
            if self.problem.t < math.inf:
                result.append(abs(lost) + touched)
            else:
                # A leak drains the last panel, and a little of every other. A slow tail holds much beyond them.
                ratio = min(tail[1] / tail[2], 0.98)
                result.append(abs(lost) + max(tail[0], tail[1] * ratio) * ratio * len(tail) / (1 - ratio) + tail[0])
        return result

    def _adapt(self, profile: Profile, roughness: Array) -> bool:
        """Cut the rough panels and lengthen the heavy tails; whether anything changed."""
        layout: Layout = self.layout
        edges, cells = profile.mesh.edges, layout.cells
        parts = np.where(roughness > self.smooth, np.where(roughness > 3e3 * self.smooth, 3, 2), 1)
        parts[layout.room < 2] = 1
        # A rough panel at an anchor, beside a smooth one, holds a singularity or a layer there.
        pinned = (
            np.abs(edges[:, None] - (layout.anchors.at(self.problem.t)[0] - profile.origin)).min(1) < 2e-3 * profile.gap
        )
        beside = np.concatenate([[0], roughness, [0]])
        towards = (pinned[1:] & (roughness > 30 * beside[:-2])).astype(int) - (
            pinned[:-1] & (roughness > 30 * beside[2:])
        )
        towards *= (parts > 1) & (self.rounds > 1)
        parts = np.where(
            towards != 0, np.clip(np.log10(np.maximum(roughness / self.smooth, 1)) * (self.rounds / 2), 2, 8), parts
        )
        # The next solve and its check must fit in the work that is left.
        most = min(_MAX_CELLS, cells * ((_MAX_WORK - self.work) / (5 * self.last_work)) ** 0.4)
        order = (-roughness).argsort()
        parts[order[(parts[order].astype(int) - 1).cumsum() > most - cells]] = 1
        layout = layout.refined(parts.astype(int), towards)
        more, allowed = [], OUTSIDE * (3 if self.problem.t < math.inf else 30)
        for side, beyond in zip((0, -1), self._beyond(profile), strict=True):
            excess = beyond * self._weights(profile, edges[[side]])[0] / allowed
            last, before = np.abs(profile.modes[[side, side + (1 if side == 0 else -1)], 0]) + 1e-300
            fall = np.clip(before / last, FAR_RATIO**0.4 if self.rounds > 2 else FAR_RATIO**2, 1e3)
            room = abs(edges[side]) < 1e120 and cells < 1.5 * _MAX_CELLS
            more.append(
                min(math.ceil(math.log(excess) / math.log(fall)), 2 + 2 * self.rounds) if excess > 1 and room else 0
            )
        self.layout = layout.extended(*more)
        return self.layout.cells > cells


def _last_modes(masses: Array) -> Array:
    return np.abs(masses @ reference_panel(masses.shape[1]).from_legendre[:, -2:]) @ np.array([0.3, 0.7])
