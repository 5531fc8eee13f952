import json
import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

from piderisk import AccuracyWarning, ModelError, RiskModel, UnsupportedModel
from piderisk.laws import ScipyLaw, as_law
from piderisk.laws.from_scipy import source

INF = math.inf
needs_new_style = pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="SciPy 1.15 added them")


def law_of(distribution):
    return as_law(distribution, "claims")


class OnlyDensity(stats.rv_continuous):
    def _pdf(self, x):
        return x * np.exp(-x)


@pytest.mark.parametrize(
    ("distribution", "y", "survival"),
    [
        (stats.fisk(1.2), [0.5, 1e9, 1e200], lambda y: 1 / (1 + y**1.2)),
        (stats.mielke(2, 1.5), [0.1, 1e12, 1e150], lambda y: -np.expm1(-np.log1p(y**-1.5) * 2 / 1.5)),
        (stats.rice(0), [1, 10, 35], lambda y: np.exp(-(y**2) / 2)),
        (stats.geninvgauss(-0.5, 1), [0.3, 5, 60], stats.invgauss(1).sf),
        (stats.triang(0.25, scale=4), [1, 2, 3.999], lambda y: (4 - y) ** 2 / 12),
        (stats.gausshyper(0.5, 0.4, 0, 1), [1e-9, 0.5, 0.99], lambda y: special.betainc(0.4, 0.5, 1 - y)),
        (stats.expon(2e-7, 3e-7), [1e-7, 1e-6, 1e-4], lambda y: np.exp(-np.maximum(y - 2e-7, 0) / 3e-7)),
        (OnlyDensity(a=0), [0.01, 3, 600], lambda y: (1 + y) * np.exp(-y)),
    ],
)
def test_the_tail_has_relative_accuracy_even_where_scipys_has_none(distribution, y, survival):
    law = law_of(distribution)
    np.testing.assert_allclose(law.sf(y), survival(np.array(y)), rtol=2e-11)
    assert law.sf([0, INF]).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("distribution", "index", "limit"),
    [
        (stats.burr12(1.5, 2), 3, 0),
        (stats.invgamma(4.5), 4.5, 0),
        (stats.pareto(80), 80, 0),
        (stats.genpareto(0.25), 4, 0),
        (stats.lognorm(8), INF, 0),
        (stats.lognorm(1e-4), INF, 0),
        (stats.weibull_min(0.99), INF, 0),
        (stats.gamma(0.02, scale=4), INF, 0.25),
        (stats.invgauss(0.5), INF, 2),
        (stats.pearson3(1.5, loc=2), INF, 4 / 3),
        (stats.weibull_min(1.01), INF, INF),
        (stats.halfnorm(), INF, INF),
        (stats.gompertz(1), INF, INF),
        (stats.beta(0.1, 0.1), INF, INF),
        (stats.geom(0.5), INF, math.log(2)),
        (stats.geom(1e-5), INF, -math.log1p(-1e-5)),
        (stats.poisson(3), INF, INF),
        (stats.zipf(2.5), 1.5, 0),
        (stats.randint(1, 10**7), INF, INF),
    ],
)
def test_the_decay_and_the_mean_are_found(distribution, index, limit):
    law = law_of(distribution)
    assert (law.tail_index, law.mgf_limit) == pytest.approx((index, limit), rel=1e-9)
    assert law.moment(1) == pytest.approx(distribution.mean(), rel=1e-9)


def test_a_density_that_turns_to_noise_far_out_is_continued_by_its_power():
    assert law_of(stats.ncf(27, 27, 0.4)).tail_index == pytest.approx(13.5, rel=1e-4)


@pytest.mark.parametrize("distribution", [stats.pareto(1), stats.halfcauchy, stats.levy(), stats.zipf(2)])
def test_an_infinite_mean_is_recognised(distribution):
    with pytest.raises(ModelError, match="infinite mean"):
        RiskModel(distribution, loading=0.1)


@pytest.mark.parametrize(
    ("distribution", "breaks"),
    [
        (stats.uniform(1, 2), [1, 3]),
        (stats.triang(0.3, scale=10), [3, 10]),
        (stats.trapezoid(0.2, 0.8), [0.2, 0.8, 1]),
        (stats.loglaplace(3, scale=2), [2]),
        (stats.chi2(55), []),
        (stats.rv_histogram(([1, 0, 3], [0, 1, 2, 4]), density=False), [1, 2, 4]),
    ],
)
def test_kinks_are_declared_and_noise_is_not(distribution, breaks):
    assert law_of(distribution).breaks == pytest.approx(breaks, rel=1e-8)


def test_a_histogram_with_an_empty_bin():
    law = law_of(stats.rv_histogram(([1, 0, 3], [0, 1, 2, 4]), density=False)(scale=2))
    np.testing.assert_allclose(law.sf([1, 3, 6]), [0.875, 0.75, 0.375], rtol=1e-13)
    assert pickle.loads(pickle.dumps(law)).moment(1) == pytest.approx(4.75, rel=1e-13)


def test_discrete_laws_keep_their_atoms():
    np.testing.assert_allclose(law_of(stats.binom(2, 0.5, loc=1)).atoms, [[1, 2, 3], [0.25, 0.5, 0.25]])
    np.testing.assert_allclose(law_of(stats.rv_discrete(values=([0.5, 4], [0.9, 0.1]))).atoms, [[0.5, 4], [0.9, 0.1]])


@needs_new_style
def test_new_style_distributions():
    gamma = stats.make_distribution(stats.gamma)
    assert law_of(3 * gamma(a=2.0)).sf(900) == pytest.approx(301 * math.exp(-300), rel=1e-11, abs=0)
    assert law_of(stats.exp(stats.Normal())).moment(1) == pytest.approx(math.exp(0.5), rel=1e-12)
    assert law_of(stats.exp(gamma(a=2.0) / 3)).tail_index == pytest.approx(3, rel=1e-3)
    assert law_of(stats.truncate(stats.Normal(), lb=0)).moment(2) == pytest.approx(1, rel=1e-12)
    mixed = law_of(stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=2, b=4)], weights=[0.5, 0.5]))
    assert mixed.sample(4000, np.random.default_rng(0)).mean() == pytest.approx(1.75, abs=0.1)
    if hasattr(stats, "Binomial"):
        np.testing.assert_allclose(law_of(stats.Binomial(n=2, p=0.5)).atoms, [[0, 1, 2], [0.25, 0.5, 0.25]])


def test_a_frozen_distribution_goes_into_a_model_file_and_back():
    model = RiskModel(stats.burr12(1.5, 2, scale=3), loading=0.1)
    assert model.to_dict()["claims"] == {"kind": "scipy", "name": "burr12", "c": 1.5, "d": 2, "scale": 3}
    assert RiskModel.from_dict(json.loads(json.dumps(model.to_dict()))) == model == pickle.loads(pickle.dumps(model))


def test_parameters_may_depend_on_time():
    law, times = ScipyLaw("gamma", a="2 + t", scale="exp(t)"), np.linspace(0, 1, 4000)
    assert law.at(t=1).sf(5) == pytest.approx(special.gammaincc(3, 5 / math.e), rel=1e-12)
    means = (2 + times) * np.exp(times)
    np.testing.assert_allclose(law.at(t=times).moment(1), means, rtol=1e-11)
    assert (law.at(t=times).sample(4000, np.random.default_rng(0)) / means).mean() == pytest.approx(1, abs=0.04)


def test_a_law_without_a_quantile_formula_is_drawn_from_its_table():
    assert law_of(OnlyDensity(a=0)(loc=1)).sample(4000, np.random.default_rng(0)).mean() == pytest.approx(3, abs=0.1)


def test_a_normal_law_truncated_at_0_is_not_refused_for_rounding():
    assert law_of(stats.truncnorm(-0.7 / 0.3, INF, loc=0.7, scale=0.3)).support == (0, INF)


def test_a_tail_known_only_as_one_less_the_cdf_is_announced():
    class OnlyCdf(stats.rv_continuous):
        def _cdf(self, x):
            return 1 - (1 + x) ** -2.0

    with pytest.warns(AccuracyWarning, match="1 - cdf"):
        assert law_of(OnlyCdf(a=0)).tail_index == pytest.approx(2, rel=0.01)


def test_a_density_that_is_too_slow_is_refused(monkeypatch):
    monkeypatch.setattr(source, "_PATIENCE", -1)
    with pytest.raises(UnsupportedModel, match="Give a sample"):
        law_of(OnlyDensity(a=0)).sf(1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: stats.norm(10, 1), "claims.name: .* negative values"),
        (lambda: stats.poisson(2, loc=-1), "negative values"),
        (lambda: stats.gamma, "claims.a: missing"),
        (lambda: stats.gamma(-1), "does not allow"),
        (lambda: stats.gamma([1, 2]), r"claims.a: \[1, 2\]"),
        (lambda: OnlyDensity(a=0.5), "integrates to 0.909"),
        (lambda: ScipyLaw("bur12"), "Did you mean 'burr12'"),
        (lambda: ScipyLaw("ttest_ind"), "not a distribution"),
        (lambda: ScipyLaw("expon", scal=1), "Did you mean 'scale'"),
        (lambda: ScipyLaw("expon", scale=0), "scale: 0"),
    ],
)
def test_a_bad_distribution_is_refused(make, message):
    with pytest.raises(ModelError, match=message):
        law_of(make()).sf(1)


@pytest.mark.parametrize("law", [stats.beta(2.3, 0.83), stats.beta(2, 5), stats.genpareto(-0.46)])
def test_rounding_near_the_end_of_a_support_is_not_taken_for_detail(law):
    table = as_law(law, "claims").table
    assert len(table.edges) < 300
    assert table.power_moment(1, INF) == pytest.approx(law.mean(), rel=1e-13)


@pytest.mark.parametrize(
    ("a", "b", "scale"),
    [(0.6548428414786519, 5.6210293617637745, 1), (0.9332249754754652, 5.983817655876783, 1), (3.75, 20.8, 8.3)],
)
def test_a_bounded_law_has_exponential_moments_despite_rounding_at_its_end(a, b, scale):
    law, expected = as_law(stats.beta(a, b, scale=scale), "claims"), special.hyp1f1(a, a + b, 2)
    assert 1 + law.mgf_less_one(2 / scale) == pytest.approx(expected, rel=1e-12)
    assert law.expect(lambda y: np.exp(2 * y / scale)) == pytest.approx(expected, rel=1e-12)
