"""Seeded random models: every bound contains the solved curve, and every asymptotic ratio tends to 1."""

import math

import numpy as np
import pytest

import piderisk as pr

ASYMPTOTIC = {"cramer_lundberg", "subexponential", "stable", "power_tail"}


def light_law(rng):
    laws = [
        lambda: pr.Exponential(rng.uniform(0.5, 2)),
        lambda: pr.Gamma(rng.uniform(0.5, 4), rng.uniform(0.3, 1)),
        lambda: pr.Mixture([0.7, 0.3], [pr.Exponential(0.5), pr.Gamma(3, rng.uniform(0.3, 1))]),
        lambda: pr.Weibull(rng.uniform(1.2, 3), 1),
    ]
    return rng.choice(laws)()


def heavy_law(rng):
    return pr.Pareto(rng.uniform(2, 4), rng.uniform(1, 3))


def two_regimes(rng):
    up, down = rng.uniform(0.1, 2, 2)
    return pr.Markov([[-up, up], [down, -down]], rng.uniform(0, 3, 2))


KINDS = {
    "classical": lambda rng: {"claims": light_law(rng)},
    "heavy": lambda rng: {"claims": heavy_law(rng)},
    "interest": lambda rng: {"claims": rng.choice([light_law, heavy_law])(rng), "interest": rng.uniform(0.01, 0.1)},
    "invested": lambda rng: {"claims": light_law(rng), "investment": pr.Investment(rng.uniform(0.04, 0.1), 0.2)},
    "regimes": lambda rng: {"claims": [light_law(rng), light_law(rng)], "arrivals": two_regimes(rng)},
    "heavy regimes": lambda rng: {"claims": [light_law(rng), heavy_law(rng)], "arrivals": two_regimes(rng)},
    "renewal": lambda rng: {"claims": light_law(rng), "arrivals": pr.Renewal(pr.Gamma(rng.integers(2, 4), 0.4))},
    "levels": lambda rng: {
        "claims": light_law(rng),
        "arrivals": pr.BjorkGrandell(rng.uniform(0, 3, 2), [0.6, 0.4], [pr.Exponential(1), pr.Gamma(2, 0.5)]),
    },
}


def draw(kind, seed):
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    model = pr.RiskModel(**KINDS[kind](rng), loading=rng.uniform(0.1, 0.8), sigma=rng.choice([0, rng.uniform(0.2, 1)]))
    starts = {pr.Markov: [None, 0, 1], pr.Renewal: [None, "stationary"], pr.BjorkGrandell: [None, 1, "stationary"]}
    choices = starts.get(type(model.arrivals), [None])
    return model, choices[rng.integers(len(choices))]


def assert_contained(curve, bounds, u, start):
    psi, error = curve(u, start=start), curve.error(u, start=start)
    for name, bound in bounds.items():
        gap = (bound(u) - psi) * (1 if bound.kind == "upper" else -1)
        assert (gap >= -error - 1e-11 * psi).all(), name


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_bounds_contain_the_curve_and_asymptotic_ratios_tend_to_one(kind, seed):
    model, start = draw(kind, seed)
    curve, bounds = pr.solve(model), pr.bounds(model, start=start)
    assert_contained(curve, bounds, np.array([0, 0.1, 1, 5, 20]), start)
    asymptotic = {name: found for name, found in pr.approximations(model, start=start).items() if name in ASYMPTOTIC}
    assert bounds or asymptotic
    for name, found in asymptotic.items():
        u = np.array([5, 20]) / pr.adjustment_coefficient(model) if name == "cramer_lundberg" else np.array([1e3, 1e6])
        near, far = np.abs(found(u) / curve(u, start=start) - 1)
        assert far < min(2e-3, near + 1e-7), name


@pytest.mark.parametrize("kind", ["classical", "interest", "regimes", "renewal"])
def test_bounds_contain_the_curve_within_a_horizon(kind):
    model, start = draw(kind, 3)
    model = model if math.isinf(model.dynamics[0].claims.tail_index) else model.replace(claims=pr.Exponential(1))
    bounds = pr.bounds(model, horizon=3, start=start)
    assert bounds
    assert_contained(pr.solve(model, horizon=3), bounds, np.array([0, 1, 5, 12]), start)
