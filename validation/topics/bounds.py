"""Every bound offered for a range of models, against the solved curve."""

import math
from collections.abc import Iterator

import piderisk as pr

from ..check import Check
from ..containment import containment

TITLE = "Bounds contain the curve"
POSITION = 61

_U = [0, 1, 5, 15]
_ERLANG = pr.RiskModel(pr.Gamma(2, 0.5), loading=0.25)
_CASES = {
    "gamma claims": (_ERLANG, math.inf),
    "gamma claims by time 5": (_ERLANG, 5.0),
    "three claim sizes": (_ERLANG.replace(claims=[0.5, 1, 3]), math.inf),
    "Pareto claims and noise": (_ERLANG.replace(claims=pr.Pareto(2.5, 1.5), sigma=0.5), math.inf),
    "a rising premium": (_ERLANG.replace(premium="where(x < 4, 1.1, 1.6)"), math.inf),
    "capital injections": (_ERLANG.replace(gains=pr.Gains(0.2, pr.Exponential(1))), math.inf),
    "seasons by time 2": (_ERLANG.replace(arrivals="1 + 0.8 * sin(2 * pi * t)", premium=1.25), 2.0),
}


def checks() -> Iterator[Check]:
    for name, (model, horizon) in _CASES.items():
        curve = pr.solve(model, horizon=horizon)
        u = _U if horizon == math.inf else _U[:3]
        for key, bound in pr.bounds(model, horizon=horizon).items():
            yield containment(f"{name}: {key}", "the solved curve", bound, u, curve(u), curve.rtol)
