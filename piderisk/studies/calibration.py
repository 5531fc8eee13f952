"""The value of a parameter that meets a target."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from .. import checks
from ..errors import ModelError, shown
from ..models import RiskModel
from ..models.arrivals import Start
from .question import TREATY, Question
from .search import Line

_TARGET = checks.Range("a probability above 0 and below 1, such as 0.005", lambda v: (v > 1e-290) & (v < 1))
# Distances from the present value, in its own size: close together at first, since ψ need not be monotone.
_DISTANCES = (0.25, 0.5, 1, 2, 4, 8, 16, 64, 256, 1024, 1e4, 1e5, 1e6, 1e8, 1e10)
_SIZE_OF_ZERO = 0.1
_APPROACHES = 24  # steps towards the end of a parameter's range, each a quarter of the last
_WRONG_WAY = 3  # steps that lead away from the target before a direction is given up
_SCAN_POINTS = 9


def calibrate(
    model: RiskModel,
    parameter: str,
    *,
    u: float,
    target: float,
    between: tuple[float, float] | None = None,
    horizon: float = math.inf,
    start: Start = None,
    rtol: float | None = None,
    reinsurer_loading: float | None = None,
    retention: float = math.inf,
    share: float = 1.0,
) -> float:
    """The value of `parameter`, such as "loading" or "investment.fraction", at which ψ(u) = target.

    "retention" and "share", as parameters or as fixed arguments, buy cover at the `reinsurer_loading`.
    Where several values meet the target, the search returns the first it meets from the model's own value
    (for a treaty, the least cover); `between` confines it. A ModelError tells how near ψ comes if none does.
    """
    from scipy.optimize import brentq

    line = Line(Question.checked(model, u, horizon, start, rtol, reinsurer_loading, retention, share), parameter)
    goal = math.log(checks.number(target, "target", _TARGET))

    def miss(coordinate: float) -> float:
        """0 as soon as the solver cannot tell ψ from the target."""
        gap = line(coordinate) - goal
        return gap if abs(gap) > min(line.found[coordinate][1] / math.exp(goal) / 10, 1e-8) else 0.0

    bracket = _bracket(line, goal, between)
    if bracket is None:
        nearest = min(line.found, key=lambda coordinate: abs(line(coordinate) - goal))
        raise ModelError(
            f"target: no {parameter} was found that gives psi = {math.exp(goal):g}; the nearest is "
            f"{line.psi(nearest):.6g}, at {line.value(nearest):.6g}. Change the target, u or another parameter."
        )
    root = brentq(miss, *bracket, xtol=1e-15 * max(map(abs, bracket)), rtol=1e-14, maxiter=200, disp=False)
    psi, error = (np.asarray(found).item() for found in line.question.answer({parameter: line.value(root)}))
    if abs(psi - math.exp(goal)) > 1e-5 * psi + 10 * error:
        raise ModelError(
            f"target: psi jumps past {math.exp(goal):g} at {parameter} = {line.value(root):.6g}, so no value meets it. "
            "Choose a value on the safe side of that one."
        )
    return line.value(root)


def _bracket(line: Line, goal: float, between: object) -> tuple[float, float] | None:
    """Two coordinates with the goal between their values."""
    if between is not None:
        origin, directions = _within(line, between)
    elif line.name in TREATY:
        ladder = line.towards_full_cover()
        origin, directions = next(ladder), [ladder]
    else:
        origin, directions = _outwards(line, goal)
    sign = math.copysign(1, line(origin) - goal)
    for direction in directions:
        previous, astray = origin, 0
        for coordinate in direction:
            if sign * (line(coordinate) - goal) <= 0:
                return previous, coordinate
            gain = sign * (line(previous) - line(coordinate))
            stuck = gain <= 1e-9 and (line.psi(coordinate) < 1 or line.psi(origin) < 1)
            previous, astray = coordinate, astray + 1 if stuck else 0
            if astray >= _WRONG_WAY and between is None and (line.name not in TREATY or line.psi(coordinate) == 1):
                break
    # The goal may lie in a dip between two of the steps.
    extreme = line.lowest(sign)
    if sign * (line(extreme) - goal) > 0:
        return None
    outside = [
        c for c in line.found if sign * (line(c) - goal) > 0 and min(origin, extreme) <= c <= max(origin, extreme)
    ]
    return min(outside, key=lambda coordinate: abs(coordinate - extreme)), extreme


def _within(line: Line, between: object) -> tuple[float, list[Iterable[float]]]:
    allowed = checks.POSITIVE_OR_INFINITE if line.name in TREATY else checks.FINITE
    ends = checks.number_array(between, "between", allowed, ndim=1)
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise ModelError(f"between: {shown(between)} is not allowed. Give (low, high), with low below high.")
    first, last = map(line.value, ends[::-1] if line.name in TREATY else ends)
    return first, [np.linspace(first, last, _SCAN_POINTS)[1:].tolist()]


def _outwards(line: Line, goal: float) -> tuple[float, list[Iterable[float]]]:
    """From the model's own value, first in the direction that approaches the goal."""
    origin = line.question.current(line.name)
    if origin is None or not math.isfinite(origin):
        raise ModelError(f"between: missing, and {line.name} is no finite number to start from. Give (low, high).")
    line(origin)
    upwards, downwards = _steps(line, origin, 1), _steps(line, origin, -1)
    first = list(itertools.islice(upwards, 1))
    directions: list[Iterable[float]] = [itertools.chain(first, upwards), downwards]
    helps = first and (line(first[0]) - line(origin)) * (line(origin) - goal) <= 0
    return origin, directions if helps else directions[::-1]


def _steps(line: Line, origin: float, direction: int) -> Iterator[float]:
    """Ever longer steps, and then ever shorter ones towards the first value that the model refuses."""

    def is_allowed(coordinate: float) -> bool:
        try:
            line(coordinate)
        except ModelError:
            return False
        return True

    good, size = origin, abs(origin) or _SIZE_OF_ZERO
    for distance in _DISTANCES:
        if not is_allowed(bad := origin + direction * size * distance):
            break
        yield (good := bad)
    else:
        return
    for _ in range(_APPROACHES):
        if is_allowed(middle := bad + (good - bad) / 4):
            yield (good := middle)
        else:
            bad = middle
