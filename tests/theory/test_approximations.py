import math

import numpy as np
import pytest

import piderisk as pr
from piderisk.theory import fits, survey_approximations

CLAIMS, PARETO = pr.Exponential(1), pr.Pareto(2, 1)
MARKOV = pr.Markov([[-0.5, 0.5], [1.5, -1.5]], [0.5, 3])


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (pr.RiskModel(CLAIMS, loading=0.2), {"cramer_lundberg", "de_vylder", "diffusion"}),
        (pr.RiskModel(CLAIMS, loading=0), set()),
        (pr.RiskModel(PARETO, loading=0.2), {"subexponential", "power_tail"}),
        (pr.RiskModel(pr.Lognormal(0, 1), loading=0.2), {"subexponential", "de_vylder", "diffusion"}),
        (pr.RiskModel(CLAIMS, loading=0.2, stable=pr.Stable(1.5, 1)), {"stable", "power_tail"}),
        (pr.RiskModel(CLAIMS, loading=0.2, interest=0.1), set()),
        (pr.RiskModel(CLAIMS, loading=0.2, investment=pr.Investment(0.08, 0.2)), {"power_tail"}),
        (pr.RiskModel(pr.Weibull(0.5, 1), arrivals=pr.Cox("-z", 1, "exp(z)"), loading=0.2), {"diffusion"}),
    ],
)
def test_an_approximation_is_offered_exactly_where_its_conditions_hold(model, names):
    survey = survey_approximations(model)
    assert set(survey.offered) == names
    assert len(survey.offered) + len(survey.absent) == 6


def test_cramer_lundberg_splits_by_cause():
    model = pr.RiskModel(pr.Gamma(2, 0.5), premium=1.3, sigma=0.6)
    found, exact = pr.approximations(model)["cramer_lundberg"], pr.exact.dufresne_gerber(model)
    assert found(40) == pytest.approx(exact(40), rel=1e-9)
    assert found.by_perturbation(40) == pytest.approx(exact.by_perturbation(40), rel=1e-9)
    assert found.by_claim(40) == pytest.approx(exact.by_claim(40), rel=1e-9)


def test_cramer_lundberg_with_regimes_depends_on_the_start():
    # From the decaying eigenspace of the ODE system.
    found = pr.approximations(pr.RiskModel(CLAIMS, arrivals=MARKOV, premium=1.4), start=1)["cramer_lundberg"]
    assert found(200) == pytest.approx(5.846599436063286e-12, rel=1e-7, abs=0)


def test_de_vylder_is_exact_for_exponential_claims():
    assert pr.approximations(pr.RiskModel(CLAIMS, premium=1.25))["de_vylder"](10) == pytest.approx(0.8 * math.exp(-2))


@pytest.mark.parametrize(
    ("arrivals", "variance"),
    [
        (1.0, 2),
        (pr.Renewal(pr.Gamma(2, 0.5)), 1.5),
        (MARKOV, 2 * 1.125 + 2 * 0.75 * 0.25 * 2.5**2 / 2),
        (pr.BjorkGrandell([0.5, 3], [0.75, 0.25], pr.Exponential(0.5)), 2 * 1.125 + 2 * 0.75 * 0.25 * 2.5**2 / 2),
        (pr.Cox("-z", 2**0.5, "z**2"), 4),  # Grandell and Schmidli's σ² = 2 α² / a, plus the Poisson part
    ],
)
def test_the_diffusion_fit_has_the_long_run_variance(arrivals, variance):
    model = pr.RiskModel(CLAIMS, arrivals=arrivals, loading=0.1)
    profit = model.dynamics[0].premium.constant / 11
    assert fits.diffusion(model, math.inf, None)(10) == pytest.approx(math.exp(-20 * profit / variance), rel=1e-8)


def test_the_subexponential_formulas_for_pareto_claims():
    u, model = np.array([50, 1e6]), pr.RiskModel(PARETO, premium=1.25)
    assert pr.approximations(model)["subexponential"](u) == pytest.approx(4 / (1 + u))
    assert pr.approximations(model)["power_tail"](u) == pytest.approx(4 / u)
    assert pr.approximations(model, horizon=8)["subexponential"](u) == pytest.approx(8 / (1 + u) / (3 + u))
    found = pr.approximations(model.replace(interest=0.05))["subexponential"](u)
    assert found == pytest.approx(20 * (np.log1p(1 / u) - 1 / (1 + u)), rel=1e-8)


def test_the_stable_formula_is_the_tail_of_the_mittag_leffler_function():
    model = pr.RiskModel(premium=1.25, stable=pr.Stable(1.6, 0.7))
    assert pr.approximations(model)["stable"](1e12) == pytest.approx(pr.exact.furrer(model)(1e12), rel=1e-6)


def test_the_constant_of_a_power_tail_matches_paulsen_and_gjessing():
    model = pr.RiskModel(premium=1, sigma=1, investment=pr.Investment(0.08, 0.2))
    found = pr.approximations(model)["power_tail"](1e12)
    assert found == pytest.approx(pr.exact.paulsen_gjessing(model)(1e12), rel=1e-5, abs=0)


def test_the_constant_of_a_cox_process_is_read_from_a_rough_curve():
    # With the premium proportional to the intensity, the environment only changes the pace of time.
    model = pr.RiskModel(CLAIMS, arrivals=pr.Cox("-z", 1, "2 + tanh(z)"), premium="1.25 * (2 + tanh(z))")
    assert pr.approximations(model)["cramer_lundberg"](10) == pytest.approx(0.8 * math.exp(-2), rel=1e-5)
