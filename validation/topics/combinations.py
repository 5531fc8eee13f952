"""Models that combine several parts have no reference value, so the solver is held against seeded simulation.

A gap is the larger of two reserves' distances from the simulated probability, in standard errors.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import piderisk as pr

from ..check import Check

TITLE = "Combinations against simulation"
POSITION = 66

_PATHS, _RESERVES = 20_000, (0.9, 3.3)
_ALLOWED = 4.0  # a right answer misses by this much once in 16,000 seeds
_UNIT, _OBSERVED = pr.Exponential(1), pr.Empirical([round(0.025 * k**1.5, 2) for k in range(1, 21)])
_MARKOV, _ERLANG = pr.Markov([[-0.5, 0.5], [1.5, -1.5]], [0.5, 2.5]), pr.Renewal(pr.Gamma(2, 0.5))
_SPELLS = pr.BjorkGrandell([0.2, 2.5], [0.6, 0.4], pr.Gamma(2, 0.5))
_COX = pr.Cox("1 - z", "0.5 * sqrt(z)", "z", domain=(0, math.inf))
_STABLE, _GAINS = pr.Stable(1.6, 0.3), pr.Gains(0.4, pr.Gamma(2, 1))


def _cases() -> Iterator[tuple[str, pr.RiskModel, float, Any]]:
    def case(name: str, horizon: float = math.inf, start: Any = None, **parts: Any) -> Any:
        return name, pr.RiskModel(**{"claims": _UNIT, "premium": 1.4} | parts), horizon, start

    yield case("regimes, observed losses", start=1, claims=_OBSERVED, arrivals=_MARKOV)
    yield case("spells, observed losses", start=1, claims=_OBSERVED, arrivals=_SPELLS)
    yield case("Cox, observed losses", start=2.0, claims=_OBSERVED, arrivals=_COX)
    yield case("renewal, a threshold", start="stationary", arrivals=_ERLANG, premium="where(x < 2.5, 2.2, 1.6)")
    yield case("renewal, gains", start="stationary", arrivals=_ERLANG, premium=0.9, gains=_GAINS)
    yield case("regimes, stable motion, a horizon", 2, 1, arrivals=_MARKOV, stable=_STABLE)
    yield case("spells, stable motion, a horizon", 2, 1, arrivals=_SPELLS, stable=_STABLE)
    bull, bear = pr.Investment(0.15, 0.15), pr.Investment(-0.05, 0.3, jump_rate=0.5, jumps=0.7)
    yield case("bull and bear markets, a horizon", 3, 0, arrivals=_MARKOV, investment=[bull, bear])

    yield case("leverage of 2.5", interest=0.03, investment=pr.Investment(0.15, 0.15, 2.5))
    levered = pr.Investment(0.15, 0.1, 2, jump_rate=0.3, jumps=pr.Lognormal(-0.2, 0.4))
    yield case("leverage, crashes that ruin, a horizon", 3, investment=levered)
    short = pr.Investment(-0.05, 0.15, -1, correlation=0.6, jump_rate=0.2, jumps=pr.Lognormal(0, 0.5))
    yield case("a short position, correlated noise, a horizon", 4, interest=0.06, sigma=0.5, investment=short)
    hedge = pr.Investment(0.2, 0.3, amount=3, correlation=-0.8, jump_rate=0.2, jumps=0.7)
    yield case("a fixed amount that hedges the noise", sigma=0.5, investment=hedge)

    yield case("negative premium, interest, spells", start=1, arrivals=_SPELLS, premium=-0.3, interest=0.4)
    yield case("negative premium, gains, interest", premium=-0.5, interest=0.05, gains=pr.Gains(1, pr.Exponential(2)))
    yield case("negative premium, observed losses, a horizon", 2, claims=_OBSERVED, premium=-0.5, sigma=0.3)
    yield case("negative premium in one regime", start=1, arrivals=_MARKOV, premium=[3, -1])
    yield case("negative premium in one regime, a horizon", 2.5, 1, arrivals=_MARKOV, premium=[3, -1])
    yield case("negative premium below a threshold", premium="where(x < 0.5, -0.5, 1.8)")
    yield case("a dividend barrier, a horizon", 3, premium="where(x < 2, 1.8, 0)")
    yield case("negative interest, a horizon", 5, interest=-0.1)


def checks() -> Iterator[Check]:
    for name, model, horizon, start in _cases():
        solved = pr.solve(model, horizon=horizon)(_RESERVES, start=start)
        found = pr.simulate(model, _RESERVES, horizon=horizon, start=start, paths=_PATHS, seed=1)
        gap = np.abs(found.probability - solved) / found.stderr
        yield Check(name, f"simulation ({found.method})", float(gap.max()), _ALLOWED)
