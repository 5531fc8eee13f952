"""What holds for every insurer, on models drawn across every part and twelve decades of money and of time."""

import json
import math
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st
from scipy import stats

import piderisk as pr

# A miss of the tolerance is allowed here: each property is held to the reported error.
pytestmark = pytest.mark.filterwarnings("ignore::piderisk.AccuracyWarning")

LONG = settings.default is settings.get_profile("long")
ROUNDING = 1e-13
U = np.array([0, 0.013, 0.7, 3.1, 25])  # in mean claims


def examples(count):
    """Few and seeded, unless the long profile is chosen. Shrinking would take hundreds of solves."""
    quick = settings(
        max_examples=count, derandomize=True, database=None, deadline=None, phases=[Phase.explicit, Phase.generate]
    )
    return settings() if LONG else settings(quick, suppress_health_check=list(HealthCheck))


def between(low, high, k):
    return low * (high / low) ** k


# Each takes a shape k from 0 to 1, and a scale m that is near the mean.
LAWS = {
    "exponential": lambda k, m: pr.Exponential(m),
    "gamma": lambda k, m: pr.Gamma(shape := between(0.05, 40, k), m / shape),
    "weibull": lambda k, m: pr.Weibull(between(0.4, 5, k), m),
    "pareto": lambda k, m: pr.Pareto(1 + between(0.2, 8, k), m * between(0.2, 8, k)),
    "lognormal": lambda k, m: pr.Lognormal(math.log(m) - k, between(0.1, 2, k)),
    "mixture": lambda k, m: pr.Mixture([0.99, 0.01], [pr.Gamma(2, m / 4), pr.Exponential(m * between(1, 100, k))]),
    "phases": lambda k, m: pr.PhaseType([k, 1 - k], np.array([[-3, 2], [0.2, -1]]) / m),
    "layer": lambda k, m: pr.Layer(pr.Pareto(1.5, m), limit=5 * m, deductible=k * m, share=0.8),
    "atoms": lambda k, m: pr.Empirical(m * np.array([0, 0.5, 1 + k]), [0.1, 0.5, 0.4]),
    "observed": lambda k, m: pr.Empirical(m * np.random.default_rng(0).lognormal(-0.5, 0.3 + k, 40)),
    "scipy": lambda k, m: stats.uniform(k * m, m),
}
# Each takes a shape k, and the unit of time.
ARRIVALS = {
    "poisson": lambda k, time: 1 / time,
    "markov": lambda k, time: pr.Markov(
        between(1e-2, 1e3, k) / time * np.array([[-1, 1], [3, -3]]), [0.4 / time, 2.8 / time]
    ),
    "erlang": lambda k, time: pr.Renewal(pr.Gamma(phases := 2 + int(2 * k), time / phases)),
    "levels": lambda k, time: pr.BjorkGrandell([0, 2 / time], [0.5, 0.5], pr.Exponential(between(0.1, 5, k) * time)),
    "weibull": lambda k, time: pr.Renewal(pr.Weibull(between(0.8, 1.8, k), time)),
    "cox": lambda k, time: pr.Cox(f"-z / {time}", between(0.2, 1, k) / math.sqrt(time), f"(0.7 + z**2) / {time}"),
}
# Each takes a size k, and the units of money and of time.
TERMS = {
    "noise": lambda k, m, time: {"sigma": between(0.01, 3, k) * m / math.sqrt(time)},
    "interest": lambda k, m, time: {"interest": between(1e-4, 0.3, k) / time},
    "investment": lambda k, m, time: {
        "investment": pr.Investment(0.08 / time, 0.3 / math.sqrt(time), 0.1 + k, correlation=k - 0.5)
    },
    "amount": lambda k, m, time: {
        "investment": pr.Investment(0.08 / time, 0.3 / math.sqrt(time), amount=f"min(x, {(1 + 9 * k) * m})")
    },
    "crashes": lambda k, m, time: {
        "investment": pr.Investment(0.1 / time, 0.15 / math.sqrt(time), jump_rate=0.1 / time, jumps=0.6 + 0.7 * k)
    },
    "stable": lambda k, m, time: {"stable": pr.Stable(1.2 + 0.8 * k, 0.2 * m / time ** (1 / (1.2 + 0.8 * k)))},
    "gains": lambda k, m, time: {"gains": pr.Gains(0.2 / time, pr.Gamma(between(0.5, 4, k), m))},
}


@dataclass(frozen=True)
class Insurer:
    """One business, with amounts counted so that a claim is about `money`, and times so that a wait is about `time`."""

    claims: tuple[str, float]
    arrivals: tuple[str, float]
    terms: tuple[tuple[str, float], ...]
    loading: float
    threshold: float  # below which the loading is higher, if above 0
    money: float
    time: float

    @property
    def u(self):
        return U * self.money

    @property
    def model(self):
        money, time, loading = self.money, self.time, self.loading
        if self.threshold:
            loading = f"{loading} + where(x < {self.threshold * money}, 0.4, 0)"
        terms = {key: value for name, k in self.terms for key, value in TERMS[name](k, money, time).items()}
        claims, arrivals = (
            LAWS[self.claims[0]](self.claims[1], money),
            ARRIVALS[self.arrivals[0]](self.arrivals[1], time),
        )
        return pr.RiskModel(claims, arrivals=arrivals, loading=loading, **terms)


def insurers(arrivals=tuple(ARRIVALS), laws=tuple(LAWS), terms=tuple(TERMS), most_terms=2):
    share = st.integers(0, 1000).map(lambda n: n / 1000)
    decades = share.map(lambda k: between(1e-6, 1e6, k))

    def one_of(names):
        return st.tuples(st.sampled_from(names), share)

    return st.builds(
        Insurer,
        one_of(laws),
        one_of(arrivals),
        st.lists(one_of(terms), max_size=most_terms).map(tuple),
        share.map(lambda k: between(0.01, 3, k)),
        st.sampled_from([0, 0, 0.7, 4.3]),
        decades,
        decades,
    )


SMOOTH = ("exponential", "gamma", "pareto", "mixture", "phases")
PLAIN = ("noise", "interest", "investment", "amount")
FEW_STATES = ("poisson", "markov", "erlang", "levels")
# Every part appears, but those that take seconds each are not drawn together.
MARCHED = insurers(["poisson"], terms=PLAIN)
QUICK = MARCHED | insurers(FEW_STATES, SMOOTH, PLAIN, 1) | insurers(["poisson"], SMOOTH, most_terms=1)
ANY = QUICK | insurers(FEW_STATES) | insurers(laws=SMOOTH, terms=PLAIN, most_terms=1) if LONG else QUICK


def solved(insurer, **options):
    """The least and the greatest ψ that the reported error allows."""
    curve = pr.solve(insurer.model, **options)
    value, error = curve(insurer.u), curve.error(insurer.u)
    return value * (1 - ROUNDING) - error, value * (1 + ROUNDING) + error


def assert_at_most(smaller, larger):
    assert (smaller[0] <= larger[1]).all()


def assert_agree(one, other):
    assert_at_most(one, other)
    assert_at_most(other, one)


@examples(12)
@given(ANY)
def test_ruin_is_a_probability_that_falls_with_the_reserve(insurer):
    curve, u = pr.solve(insurer.model), insurer.money * np.append(0, np.geomspace(1e-6, 30, 300))
    ruin, error = curve(u), curve.error(u)
    assert ((ruin >= 0) & (ruin <= 1)).all()
    assert (np.diff(ruin) <= error[1:] + error[:-1] + ROUNDING).all()
    assert (np.abs(ruin + curve.survival(u) - 1) <= 2 * curve.rtol + 2 * error).all()


@examples(8)
@given(ANY, st.sampled_from([1.0001, 2]))
def test_ruin_falls_with_the_premium(insurer, factor):
    assert_at_most(solved(replace(insurer, loading=insurer.loading * factor)), solved(insurer))


@examples(4)
@given(insurers(FEW_STATES, SMOOTH, PLAIN, 1), st.sampled_from([0.3, 4]))
def test_ruin_rises_with_the_horizon(insurer, waits):
    sooner, later = (solved(insurer, horizon=n * waits * insurer.time, rtol=1e-4) for n in (1, 3))
    assert_at_most(sooner, later)
    assert_at_most(later, solved(insurer))


@examples(12)
@given(ANY)
def test_changing_the_currency_or_the_unit_of_time_only_rescales_the_curve(insurer):
    assert_agree(solved(insurer), solved(replace(insurer, money=1.0, time=1.0)))


@examples(8)
@given(ANY)
def test_the_causes_add_up(insurer):
    curve, u = pr.solve(insurer.model), insurer.u
    with warnings.catch_warnings(record=True) as missed:
        warnings.simplefilter("always", pr.AccuracyWarning)
        total, ruin = curve.by_claim(u) + curve.by_perturbation(u), curve(u)
    assert missed or total == pytest.approx(ruin, rel=2 * curve.rtol, abs=0)


@examples(12)
@given(ANY)
def test_capital_inverts_the_curve(insurer):
    curve, u = pr.solve(insurer.model), insurer.u[1:]
    ruin = curve(u)
    capital = curve.capital(ruin)
    assert (curve(capital) <= ruin * (1 + ROUNDING)).all()
    assert (np.abs(curve(capital) - ruin) <= curve.error(capital) + curve.error(u) + ROUNDING * ruin).all()


@examples(12)
@given(ANY, st.sampled_from([1e-3, None]))
@example(Insurer(("observed", 0.142), ("poisson", 0), (), 0.158, 0.7, 1, 1), 1e-3)
@example(Insurer(("atoms", 0.057), ("markov", 0.876), (("investment", 0.13),), 0.14, 0.7, 1, 1), 1e-3)
def test_the_error_covers_the_gap_to_a_tighter_solve(insurer, rtol):
    default = pr.solve(insurer.model).rtol
    assert_agree(solved(insurer, rtol=rtol), solved(insurer, rtol=default if rtol else default / 50))


@examples(6)
@given(ANY, st.permutations(range(len(U))))
def test_neither_the_order_of_queries_nor_threads_change_a_result(insurer, order):
    in_turn, shared = pr.solve(insurer.model), pr.solve(insurer.model)
    expected = np.array([in_turn(u) for u in insurer.u])
    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(shared, insurer.u[order])) == expected[order].tolist()
    assert shared(insurer.u) == pytest.approx(expected, rel=ROUNDING, abs=0)


@examples(60)
@given(insurers(most_terms=4))
def test_a_model_survives_its_table_and_pickling(insurer):
    model = insurer.model
    assert pr.RiskModel.from_dict(json.loads(json.dumps(model.to_dict(), allow_nan=False))) == model
    assert pickle.loads(pickle.dumps(model)) == model
