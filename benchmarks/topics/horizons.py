"""Finite horizons against the infinite one, long against short, and models that depend on t against steady ones."""

import math
from collections.abc import Callable, Iterator

import piderisk as pr

from ..measure import Cost, Row, measure

TITLE = "Finite horizons"
POSITION = 40

RESERVES = [0, 1, 10]
MEGABYTES = 1000

Make = Callable[[], pr.RiskModel]


def cost(make: Make, horizon: float) -> Cost:
    return measure(lambda: pr.solve(make(), horizon=horizon)(RESERVES))


def classical(**changes: object) -> pr.RiskModel:
    return pr.RiskModel(pr.Exponential(1), loading=0.2).replace(**changes)


STEADY: list[tuple[str, Make, float]] = [
    ("exponential claims", classical, 40),
    ("Pareto claims with noise", lambda: classical(claims=pr.Pareto(2, 1), sigma=0.5), 40),
    ("investment", lambda: classical(investment=pr.Investment(0.1, 0.2)), 40),
    ("two regimes", lambda: classical(arrivals=pr.Markov([[-0.5, 0.5], [1.5, -1.5]], [0.5, 3])), 40),
    ("lognormal waits", lambda: classical(arrivals=pr.Renewal(pr.Lognormal(-0.5, 1))), 40),
    ("stable motion", lambda: classical(stable=pr.Stable(1.6, 0.4)), 40),
    ("claims of one size", lambda: classical(claims=pr.Empirical([1])), 40),
    ("capped claims", lambda: classical(claims=pr.Layer(pr.Exponential(1), limit=2)), 40),
    ("annuity business", lambda: pr.RiskModel(premium=-1, gains=pr.Gains(1.2, pr.Exponential(1))), 40),
    ("Cox arrivals", lambda: classical(arrivals=pr.Cox("-z", math.sqrt(2), "z**2"), loading=0.5), 10),
]
CHANGING: list[tuple[str, Make]] = [
    ("seasonal claim rate", lambda: classical(arrivals="1 + 0.8*sin(2*pi*t)")),
    ("seasonal claim rate, fixed premium", lambda: classical(arrivals="1 + 0.8*sin(2*pi*t)", premium=1.2)),
    ("price change on a date", lambda: classical(loading="where(t < 1, 0.2, 0.4)")),
    ("claims inflation", lambda: classical(claims=pr.Exponential("exp(0.05*t)"))),
]


def rows() -> Iterator[Row]:
    for name, make, most in STEADY:
        yield Row(f"Horizon 10, {name}", cost(make, 10), "infinite horizon", cost(make, math.inf), most, MEGABYTES)
    for horizon in (100, 10_000):
        yield Row(f"Horizon {horizon:,}", cost(classical, horizon), "a tenth of it", cost(classical, horizon / 10), 2)
    steady = cost(classical, math.inf)
    for name, make in CHANGING:
        yield Row(f"Horizon 2.4, {name}", cost(make, 2.4), "steady, infinite horizon", steady, 40, MEGABYTES)
