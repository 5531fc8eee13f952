import json
import math
import pickle

import numpy as np
import pytest

from piderisk import Cox, Exponential, Layer, Markov, ModelError, Pareto, RiskModel
from piderisk.models.reinsurance import with_fixed_premium

KEPT = 0.5 * (1 - math.exp(-2))  # of a claim of mean 1, under TREATY
TREATY = {"retention": 2, "share": 0.5, "loading": 0.3}
X, T = np.array([0.0, 3.0, 9.0]), np.array([0.1, 0.4, 0.9])


def test_the_reinsurer_is_paid_its_loading_on_what_it_takes():
    net = RiskModel(Exponential(1), arrivals=4, loading=0.2, sigma=1).reinsured(**TREATY)
    assert (net.claims, net.sigma, net.loading) == (Layer(Exponential(1), limit=2, share=0.5), 1, None)
    assert net.premium == pytest.approx(4 * (1.2 - 1.3 * (1 - KEPT)), rel=1e-13)


@pytest.mark.parametrize(
    ("arguments", "premium", "rate", "fits_a_file"),
    [
        ({"premium": "where(x < 4, 2, 1.5)"}, np.where(X < 4, 2, 1.5), 1, True),
        ({"loading": "0.1 + 0.01 * x", "arrivals": 2}, 2 * (1.1 + 0.01 * X), 2, True),
        ({"premium": 3, "arrivals": "1 + t"}, 3, 1 + T, True),
        ({"loading": 0.2, "arrivals": "1 + t"}, 1.2 * (1 + T), 1 + T, True),
        ({"premium": lambda x: 2 if x < 4 else 1.5}, np.where(X < 4, 2, 1.5), 1, False),
        ({"premium": 3, "arrivals": lambda t: 1 + t}, 3, 1 + T, False),
    ],
)
def test_a_premium_or_rate_that_varies_is_reinsured_pointwise(arguments, premium, rate, fits_a_file):
    net = RiskModel(Exponential(1), **arguments).reinsured(**TREATY)
    if fits_a_file:
        net = RiskModel.from_dict(json.loads(json.dumps(net.to_dict())))
    np.testing.assert_allclose(net.dynamics[0].premium(X, t=T), premium - 1.3 * rate * (1 - KEPT), rtol=1e-13)


def test_the_price_follows_claims_that_inflate():
    net = pickle.loads(pickle.dumps(RiskModel(Exponential("1 + t"), loading=0.2).reinsured(retention=2, loading=0.3)))
    expected = (1 + T) * (1.2 - 1.3 * np.exp(-2 / (1 + T)))
    np.testing.assert_allclose(net.dynamics[0].premium(t=T), expected, rtol=1e-12)


def test_with_regimes_the_price_is_the_long_run_one():
    arrivals = Markov([[-1, 1], [3, -3]], [1, 8])
    net = RiskModel([None, Exponential(1)], arrivals=arrivals, premium=[5, 6]).reinsured(**TREATY)
    assert net.claims[0] is None
    assert net.premium == pytest.approx(np.array([5, 6]) - 1.3 * 2 * (1 - KEPT), rel=1e-13)


def test_claims_that_follow_the_environment_are_priced_over_its_stationary_law():
    model = RiskModel(Exponential("exp(z)"), arrivals=Cox("-z", 1, 1), premium=2)
    assert model.reinsured(share=0.5, loading=0).premium == pytest.approx(2 - math.exp(0.25) / 2, rel=1e-7)


def test_a_fixed_premium_no_longer_follows_the_claims():
    model = with_fixed_premium(RiskModel(Exponential("1 + t"), loading=0.2)).replace(claims=Exponential(7))
    np.testing.assert_allclose(model.dynamics[0].premium(t=T), 1.2 * (1 + T))


@pytest.mark.parametrize(
    ("claims", "terms", "message"),
    [
        (Pareto(1, 1), {"retention": 5}, "infinite mean"),
        (None, {"share": 0.5}, "nothing to reinsure"),
        (Exponential(1), {"retention": 0}, "retention: 0"),
        (Exponential(1), {"share": 30}, "share: 30"),
    ],
)
def test_a_treaty_without_a_price_is_refused(claims, terms, message):
    with pytest.raises(ModelError, match=message):
        RiskModel(claims, premium=1).reinsured(**terms, loading=0.1)
