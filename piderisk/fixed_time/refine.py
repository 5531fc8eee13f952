"""Refining panels, steps and the environment's grid until two solutions of different order agree."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array, split_evenly
from ..errors import UnsupportedModel
from ..grids.mesh import Mesh
from ..progress import progress
from .adaptation import MAX_CELLS, Run, last_modes
from .budget import Budget, OutOfWork
from .equation import Equation
from .lattice import solve_on_lattice
from .long_run import sure_value
from .plan import Plan
from .problem import Problem
from .profile import Profile
from .solution import ROUNDING, SAFETY, TOLERANCE, TOO_FINE, Solution
from .stationary import settle, stationary_plan
from .stepping import StepFailed, march
from .sums import as_poisson_sum
from .survey import survey
from .system import is_steady

MAX_LEVEL = 4
_ORDER, _CHECK_ORDER = 11, 14
_SMOOTH = 2e-7  # the size of a panel's last modes at which it is left alone
_MAX_ROUNDS = 24
_MAX_STALLS = 3  # checks that fail to improve on the best
_MAX_WORK = 1.5e10  # roughly in visits to a matrix entry, of about a nanosecond each
_MAX_SPENT = 3.5e10  # the same, counted as it is done, for models whose iterations cost far more than is foreseen
_ROUND_COST = 5  # of one more solve and its check, in solves
_MAX_UNKNOWNS = 400_000  # in all states; iteration keeps 250 vectors of them


def solve_law(problem: Problem, power: int = 0) -> Solution:
    """The law of U_t. A `power` gives its tails the weight that they have in that moment."""
    from threadpoolctl import threadpool_limits

    if (value := sure_value(problem)) is not None:
        point = Profile(value, Mesh(np.array([-1.0, 1.0]), 1), np.zeros((1, 1)), (0, 0), np.zeros(1), np.ones(1), 0.0)
        return Solution(point, point, 0.0, "")
    with threadpool_limits(1), progress("distribution", unit="solve") as advance:
        if (total := as_poisson_sum(problem)) and (solution := solve_on_lattice(total)):
            return solution
        search = _Search(problem, stationary_plan(problem) if problem.t == math.inf else survey(problem), power)
        try:
            while (solution := search.improve()) is None:
                advance(1)
        except OutOfWork:
            return search.unfinished()
        except (StepFailed, np.linalg.LinAlgError):
            raise UnsupportedModel("model: the equation for its law is too stiff to be solved. Use simulate.") from None
        return solution


class _Search:
    def __init__(self, problem: Problem, plan: Plan, power: int) -> None:
        self.problem, self.plan, self.power = problem, plan, power
        self.layout, self.times, self.smooth = plan.layout, plan.times, _SMOOTH
        self.rounds = self.stalls = 0
        self.work = 0.0
        self.budget = Budget(_MAX_SPENT)
        self.best: Solution | None = None
        self.runs: list[Run] = []  # the first of each round
        self.may_extend = True

    def unfinished(self) -> Solution:
        """The best checked solution, or else the last two rounds as a poor check on each other."""
        if self.best:
            return self.best
        if len(self.runs) < 2:
            raise UnsupportedModel("model: the equation for its law takes too long to be solved. Use simulate.")
        before, last = self.runs[-2:]
        error = (
            5 * last.profile.distance(before.profile) + 5 * last_modes(last.profile.masses).sum() + last.beyond.sum()
        )
        return Solution(
            last.profile, before.profile, max(error, 100 * TOLERANCE), "the solver reached its limit of work"
        )

    def improve(self) -> Solution | None:
        """One round; the solution if it was the last."""
        self.rounds, before = self.rounds + 1, self.work
        run = self._run(self.problem, _ORDER, self.times)
        cost = _ROUND_COST * (self.work - before)
        earlier = self.runs[-1].beyond.sum() if self.runs and self.problem.t == math.inf else 1.0
        if earlier < 1e-3 and run.beyond.sum() > 3 * earlier + TOLERANCE:
            # The longer tails hold only rounding.
            run, self.layout, self.may_extend = self.runs[-1], self.runs[-1].layout, False
        self.runs.append(run)
        if self._adapt(run, run.excess(self.smooth), cost):
            return None
        shorter = split_evenly(self.times, np.full(len(self.times) - 1, 2))
        check = self._run(self.problem.finer, _CHECK_ORDER, shorter)
        difference = check.profile.distance(run.profile)
        unseen = float(check.ripples.max() + self.plan.lost_atom + check.beyond.sum())
        cause = "its tails reach beyond the grid" if check.beyond.sum() > difference + unseen / 2 else TOO_FINE
        error = SAFETY * difference + unseen + check.profile.leak + ROUNDING
        solution = Solution(check.profile, run.profile, error, cause)
        if solution.error <= TOLERANCE:
            return solution
        self.stalls += self.best is not None and solution.error > 0.6 * self.best.error
        changed = False
        if difference > unseen / 10:
            changed, cause = self._remedy(run, shorter, difference, cost)
        if self.best is None or solution.error < self.best.error:
            self.best = replace(solution, cause=cause)
        return None if changed and self.stalls < _MAX_STALLS and self._can_afford(cost) else self.best

    def _remedy(self, run: Run, shorter: Array, difference: float, cost: float) -> tuple[bool, str]:
        """Refine whatever explains the difference. Whether that could be done, and what it was."""
        problem, finer, cause = self.problem, self.problem.finer, None
        if len(shorter) > 1 and self._run(problem, _ORDER, shorter).profile.distance(run.profile) > difference / 4:
            cause = "the law changes too quickly for the time steps"
        times, self.times = self.times, shorter if cause else self.times
        if finer is not problem and self._run(finer, _ORDER, times).profile.distance(run.profile) > difference / 4:
            self.problem = finer
            return finer.level < MAX_LEVEL, "the environment's grid is too coarse"
        if cause:
            return True, cause
        self.smooth /= 5
        # A panel that is smooth by now may have been too wide while the law passed through it.
        earlier = 20 * run.history / (run.history.max() + 1e-300)
        return self._adapt(run, np.maximum(run.excess(self.smooth), earlier), cost), TOO_FINE

    def _can_afford(self, cost: float) -> bool:
        return self.rounds < _MAX_ROUNDS and self.work + cost < _MAX_WORK

    def _adapt(self, run: Run, excess: Array, cost: float) -> bool:
        if self._can_afford(cost):
            most_cells = run.layout.cells * ((_MAX_WORK - self.work) / cost) ** 0.4
            self.layout = run.adapted(excess, self.rounds, most_cells, self.may_extend)
        return self.layout.cells > run.layout.cells

    def _run(self, problem: Problem, order: int, times: Array) -> Run:
        equation = Equation(problem, self.layout, order, self.plan.atoms, budget=self.budget)
        count, history, touched = problem.states.size, np.zeros(self.layout.cells), np.zeros(2)
        if self.layout.cells > 2 * MAX_CELLS or count * equation.size > _MAX_UNKNOWNS:
            raise UnsupportedModel(
                f"model: its law needs {equation.size:,} unknowns in each of {count} state(s), which is too many. "
                "Ask for an earlier time, or use simulate."
            )
        visits = equation.masses / 2
        if problem.t == math.inf:
            y = settle(equation)
        else:
            steady = is_steady(equation)
            times = np.linspace(0, problem.t, len(times)) if steady else times
            for t, y in zip(times[1:], march(equation, times, steady), strict=True):
                masses = y[:, 1 : equation.masses - 1].sum(0).reshape(-1, order)
                history = np.maximum(history, last_modes(masses) * (t / problem.t) ** 4)
                touched = np.maximum(touched, np.abs(masses[[0, -1]].sum(1)) * (t > 0.1 * problem.t))
            visits += len(times) * (500 if not steady else 10 if count < 4 else 150)
        self.work += visits * equation.masses**2 * (1 + count) / 4
        if not np.isfinite(y).all():
            raise StepFailed
        return Run(self.plan, self.layout, problem.t, self.power, Profile.of(equation, y, problem.t), history, touched)
