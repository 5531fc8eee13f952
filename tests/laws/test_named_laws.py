import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import piderisk as pr

TWINS = [
    (pr.Exponential(3), stats.expon(scale=3)),
    (pr.Gamma(3, 0.5), stats.gamma(3, scale=0.5)),
    (pr.Gamma(0.3, 2), stats.gamma(0.3, scale=2)),
    (pr.Weibull(0.6, 2), stats.weibull_min(0.6, scale=2)),
    (pr.Weibull(3, 2), stats.weibull_min(3, scale=2)),
    (pr.Pareto(3.5, 2), stats.lomax(3.5, scale=2)),
    (pr.Lognormal(0.3, 0.8), stats.lognorm(0.8, scale=math.exp(0.3))),
]


@pytest.mark.parametrize(("law", "twin"), TWINS)
def test_a_named_law_agrees_with_scipy(law, twin):
    levels = np.array([0.9, 0.5, 1e-3, 1e-100])
    y = twin.isf(levels)
    np.testing.assert_allclose(law.sf(y), levels, rtol=1e-11)
    np.testing.assert_allclose(law.isf(levels), y, rtol=1e-11)
    assert [law.moment(1), law.moment(2)] == pytest.approx([twin.moment(1), twin.moment(2)], rel=1e-12)
    assert law.expect(np.square) == pytest.approx(twin.moment(2), rel=1e-10)
    assert law.integrated_tail(y[1]) == pytest.approx(quad(twin.sf, y[1], math.inf)[0], rel=1e-8)
    assert law.mgf_less_one(-0.7) == pytest.approx(twin.expect(lambda y: math.expm1(-0.7 * y)), rel=1e-7)
    assert stats.kstest(law.sample(2000, np.random.default_rng(0)), twin.cdf).pvalue > 1e-3


def test_moments_that_do_not_exist_are_infinite():
    assert pr.Pareto(2, 1).moment(2) == pr.Lognormal(0, 1).mgf_less_one(1e-9) == math.inf
    assert pr.Gamma(2, 1).mgf_less_one(1) == math.inf


def test_weights_and_repeats_describe_the_same_losses():
    for law in (pr.Empirical([4, 1, 1, 1]), pr.Empirical([1, 4, 9], [6, 2, 0])):
        assert law.sf([-1, 0, 1, 3.9, 4]).tolist() == [1, 1, 0.25, 0.25, 0]
        assert law.integrated_tail([0, 2, 5]).tolist() == [1.75, 0.5, 0]
        assert law.support == (1, 4)


def test_a_mixture_has_the_atoms_and_the_heaviest_tail_of_its_parts():
    law = pr.Mixture([0.25, 0.75, 0], [[2.0], pr.Pareto(3, 2), pr.Pareto(0.5, 1)])
    assert (law.tail_index, law.moment(1)) == (3, 1.25)
    assert (law.sf(2), law.atoms[1].tolist()) == (pytest.approx(0.75 / 8), [0.25])


def test_parameters_may_follow_the_time():
    law = pr.Gamma(2, "1 + t")
    assert law.at(t=1) == pr.Gamma(2, 2)
    assert law.at(t=np.array([0, 2])).moment(1).tolist() == [2, 6]
    with pytest.raises(pr.ModelError, match=r"gamma\.scale: is -1 at t = -2"):
        law.at(t=-2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pr.Exponential(0), "mean: 0"),
        (lambda: pr.Lognormal(math.nan, 1), "mu: nan"),
        (lambda: pr.Gamma("x", 1), "depends on x"),
        (lambda: pr.Empirical([]), "at least one"),
        (lambda: pr.Empirical([1, math.nan]), r"values\[1\]: nan"),
        (lambda: pr.Mixture([0.5, 0.6], [[1], [2]]), "sums to 1.1"),
    ],
)
def test_a_bad_law_names_its_field(make, message):
    with pytest.raises(pr.ModelError, match=message):
        make()
