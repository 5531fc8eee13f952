"""The reinsurance that makes ruin least likely."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .. import checks
from ..errors import ModelError, shown
from ..models import RiskModel
from ..models.arrivals import Start
from .question import TREATY, Question
from .search import Line

_SEARCH_RTOL = 1e-4  # on a grid of the environment, capped claims cost up to 25 times as much at the default
_ENOUGH = 1e-6  # of ψ without cover; below it, each solve on such a grid can take a minute


@dataclass(frozen=True)
class Optimum:
    """The `value` of `parameter` with the least ruin probability `psi`, against `psi_without` reinsurance.

    `model` is the net model.
    `remark` is empty, unless the minimum lies at an end, cannot be told from 0, or was not reached.
    """

    parameter: str
    value: float
    psi: float
    error: float
    psi_without: float
    remark: str
    model: RiskModel = field(repr=False)


def optimal_reinsurance(
    model: RiskModel,
    parameter: str = "retention",
    *,
    u: float,
    reinsurer_loading: float,
    horizon: float = math.inf,
    start: Start = None,
    rtol: float | None = None,
    retention: float = math.inf,
    share: float = 1.0,
) -> Optimum:
    """The "retention" (excess of loss) or the "share" kept (quota share) that minimises ψ(u) of `model.reinsured`.

    Cover costs (1 + reinsurer_loading) × its mean. Of choices that the solver cannot tell apart, the least cover wins.
    `retention` or `share` fixes the term that is not sought. For Cox arrivals or general waits over an infinite
    horizon, `rtol` is 1e-4 by default, and the search then stops once ruin is a million times less likely.
    """
    if not isinstance(parameter, str) or parameter not in TREATY:
        raise ModelError(f'parameter: {shown(parameter)} is not allowed. Give "retention" or "share".')
    price = checks.number(reinsurer_loading, "reinsurer_loading")
    question = Question.checked(model, u, horizon, start, rtol, price, retention, share)
    is_costly = model.environment.is_gridded and question.horizon == math.inf and rtol is None
    line = Line(replace(question, rtol=_SEARCH_RTOL) if is_costly else question, parameter)
    best, remark = _search(line, _ENOUGH if is_costly else 0.0)
    value, gross = line.value(best), next(iter(line.found.values()))[0]
    psi, error = (np.asarray(found).item() for found in line.question.answer({parameter: value}))
    return Optimum(parameter, value, psi, error, gross, remark, question.changed({parameter: value}))


def _search(line: Line, enough: float) -> tuple[float, str]:
    ladder = line.towards_full_cover()
    uncovered = last = next(ladder)
    line(uncovered)
    for last in ladder:
        psi, error = line.psi(last), line.found[last][1]
        if psi <= error and psi + error < line.psi(uncovered):
            return last, "with this cover or more, ruin is less likely than the solver can resolve"
        if psi < enough * line.psi(uncovered):
            return last, "the search stopped here, with ruin a million times less likely; give rtol to go further"
        if psi == 1 > min(map(line.psi, line.found)):
            break  # more cover only costs more
    if line.psi(last) + line.found[last][1] < min(line.psi(other) for other in line.found if other != last):
        return last, "ruin grows ever less likely as more is ceded, since the cover is so cheap"
    best = line.lowest()
    (psi, error), (gross, gross_error) = line.found[best], line.found[uncovered]
    if psi + error + gross_error >= gross * (1 - 1e-12):
        return uncovered, "no cover at this price makes ruin less likely"
    return best, ""
