"""How fast ψ changes with a parameter."""

import contextlib
import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import TINY, Array
from ..errors import AccuracyWarning, ModelError
from ..models import RiskModel
from ..models.arrivals import Start
from .question import Question

_FIRST_STEP = 0.02  # relative; large enough that the solver's error, divided by it, stays small
_STEP_FROM_ZERO = 1e-3
_MAX_HALVINGS = 14
_MAX_EXTRAPOLATIONS = 4  # so that steps that were too long drop out of the table
_GOAL, _TOLERANCE = 1e-7, 1e-3  # relative: where to stop, and where to warn


def sensitivity(
    model: RiskModel,
    parameter: str,
    u: ArrayLike,
    *,
    horizon: float = math.inf,
    start: Start = None,
    rtol: float | None = None,
    reinsurer_loading: float | None = None,
    retention: float = math.inf,
    share: float = 1.0,
) -> Any:
    """dψ(u) / d parameter in the shape of u, per unit of a parameter such as "loading" or "claims.shape".

    The model's other arguments stay fixed, so a premium given as a loading follows the claims. Differences are
    extrapolated to step 0 (Ridders' method); they are one-sided at 0 and at the end of the allowed range.
    With `retention` or `share`, ψ is that of the model reinsured at the `reinsurer_loading`; they are parameters too.
    """
    question = Question.checked(model, u, horizon, start, rtol, reinsurer_loading, retention, share)
    value = question.current(parameter)
    if value is None or not math.isfinite(value):
        raise ModelError(
            f"parameter: {parameter} is not a finite number in this model, so it has no derivative. "
            "Name one that is, or sweep it."
        )
    psi, noise = map(np.asarray, question.answer({parameter: value}))
    step = _FIRST_STEP * abs(value) or _STEP_FROM_ZERO
    sides = _sides(question, parameter, value, step)
    # log ψ is nearly linear where ψ itself changes by orders of magnitude, but is noise where ψ is.
    by_logarithm = psi > 100 * noise

    def height(offset: float) -> Array:
        found = question.trial(parameter, value + offset)[0] if offset else psi
        return np.where(by_logarithm, psi * np.log(np.maximum(found, TINY) / np.maximum(psi, TINY)), found)

    best, error = np.zeros(psi.shape), np.full(psi.shape, math.inf)
    row: list[Array] = []
    gain = 4.0 if all(sides) else 2.0  # of a difference's leading error term, when the step is halved
    for halvings in range(_MAX_HALVINGS):
        low, high = (side * step / 2**halvings for side in sides)
        above, row = row[:_MAX_EXTRAPOLATIONS], [(height(high) - height(low)) / (high - low)]
        for k, coarser in enumerate(above):
            row.append(row[k] + (row[k] - coarser) / (gain ** (k + 1) - 1))
            change = np.abs(row[-1] - coarser)
            best, error = np.where(change < error, row[-1], best), np.minimum(change, error)
        if halvings > 1 and np.all(error <= np.maximum(_GOAL * np.abs(best), noise / (high - low))):
            break
    if np.any(error > _TOLERANCE * np.abs(best) + 100 * (noise + 1e-14 * psi) / step):
        message = f"The sensitivity has an error of about {error.max():.1e}: ψ is not smooth in {parameter} here."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return best if best.ndim else float(best)


def _sides(question: Question, parameter: str, value: float, step: float) -> tuple[int, int]:
    """The directions, below and above, in which the parameter may move; 0 for one in which it may not."""
    allowed = []
    for side in (-1, 1) if value else (1,):
        with contextlib.suppress(ModelError):
            question.changed({parameter: value + side * step})
            allowed.append(side)
    if not allowed:
        question.changed({parameter: value + step})
    return min(*allowed, 0), max(*allowed, 0)
