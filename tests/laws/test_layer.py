import math

import numpy as np
import pytest
from scipy.integrate import quad

from piderisk import Empirical, Exponential, Gamma, Layer, Mixture, ModelError, Pareto


def test_a_layer_of_exponential_claims_matches_its_formulas():
    law = Layer(Exponential(1), limit=2, deductible=1, share=0.5)
    y = np.array([0, 0.3, 1 - 1e-12, 1, 2])
    np.testing.assert_allclose(law.sf(y), np.exp(-1 - 2 * y) * (y < 1), rtol=1e-14)
    np.testing.assert_allclose(law.atoms, [[0, 1], [-math.expm1(-1), math.exp(-3)]], rtol=1e-14)
    np.testing.assert_allclose(law.continuous_sf(y), np.maximum(np.exp(-1 - 2 * y) - math.exp(-3), 0), atol=1e-16)
    np.testing.assert_allclose(law.integrated_tail(y), math.exp(-3) * np.expm1(2 * np.maximum(1 - y, 0)) / 2, 1e-13)
    assert law.moment(2) == pytest.approx((1 - 3 * math.exp(-2)) / (2 * math.e), rel=1e-13)
    assert law.mgf_less_one(3) == pytest.approx(3 * (math.e - 1) / math.e, rel=1e-13)
    assert (law.support, law.breaks.tolist(), law.mgf_limit) == ((0, 1), [1], math.inf)


def test_a_limit_gives_a_mean_to_claims_that_have_none():
    assert Layer(Pareto(1, 1), limit=1e9).moment(1) == pytest.approx(math.log1p(1e9), rel=1e-13)
    assert Layer(Pareto(1, 1), deductible=5).moment(1) == math.inf


def test_a_thin_high_layer_loses_no_digits():
    law = Layer(Pareto(2, 1), limit=1e-3, deductible=1e6)
    assert law.moment(1) == pytest.approx(1e-3 / ((1 + 1e6) * (1 + 1e6 + 1e-3)), rel=1e-13, abs=0)


def test_a_layer_of_observed_losses_is_the_law_of_the_paid_amounts():
    losses = np.random.default_rng(0).pareto(2, 500)
    law, paid = Layer(losses, limit=2, deductible=0.3, share=0.7), 0.7 * np.clip(losses - 0.3, 0, 2)
    assert law.is_discrete
    np.testing.assert_allclose(law.sf(paid), (paid > paid[:, None]).mean(1), atol=1e-14)
    np.testing.assert_allclose(law.atoms, Empirical(paid).atoms, rtol=1e-13)
    assert law.moment(1) == pytest.approx(paid.mean(), rel=1e-13)


def test_atoms_and_a_density_pass_through_together():
    law = Layer(Mixture([0.5, 0.5], [[1, 3, 9], Exponential(2)]), limit=3)
    np.testing.assert_allclose(law.atoms, [[1, 3], [1 / 6, 1 / 3 + math.exp(-1.5) / 2]])
    assert law.moment(1) == pytest.approx(7 / 6 - math.expm1(-1.5), rel=1e-13)
    assert law.expect(lambda y: y**2) == pytest.approx(19 / 6 + 4 - 10 * math.exp(-1.5), rel=1e-12)


def test_a_deductible_above_every_claim_leaves_nothing():
    assert Layer(Layer(Exponential(1), limit=1), deductible=2).support == (0, 0)


@pytest.mark.parametrize("claims", [Gamma(2, 1), Gamma(2, "1 + t"), Pareto(0.5, 1)])
def test_the_terms_may_change_with_time(claims):
    law, times = Layer(claims, limit="where(t < 0.5, 2, 3 + t)", share=0.5), np.linspace(0, 1, 101)
    expected = [quad(claims.at(t=t).sf, 0, 2 if t < 0.5 else 3 + t)[0] / 2 for t in times[::10]]
    np.testing.assert_allclose(law.at(t=times).moment(1)[::10], expected, rtol=1e-11)
    assert law.at(t=times).sample(101, np.random.default_rng(0))[:50].max() == 1
    assert law.parameter_breaks("t", times) == pytest.approx([0.5])


@pytest.mark.parametrize("terms", [{"limit": 0}, {"deductible": -1}, {"share": 1.5}, {"limit": "x"}])
def test_bad_terms_are_refused(terms):
    with pytest.raises(ModelError, match=next(iter(terms))):
        Layer(Exponential(1), **terms)
