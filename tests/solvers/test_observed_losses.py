"""Samples of losses, against the renewal equation solved by the FFT."""

import numpy as np
import pytest

import piderisk as pr
from benchmarks.renewal_equation import ruin_probability

SAMPLES = {
    "lognormal": lambda rng: rng.lognormal(size=50),
    "small": lambda rng: rng.lognormal(size=15),
    "pareto": lambda rng: rng.pareto(2.5, 400),
    "rounded": lambda rng: np.round(rng.gamma(2, 50, 5000)),
    "bunched": lambda rng: 1 + 0.05 * rng.random(200),
}


@pytest.mark.parametrize("rtol", [1e-4, 1e-6, 1e-8])
@pytest.mark.parametrize("name", SAMPLES)
def test_the_error_covers_the_gap_to_the_renewal_equation(name, rtol):
    losses = pr.Empirical(SAMPLES[name](np.random.default_rng(3)))
    u = losses.moment(1) * np.linspace(0, 10, 501)
    expected = ruin_probability(*losses.atoms, 0.15, u)
    curve = pr.solve(pr.RiskModel(losses, loading=0.15), rtol=rtol)
    np.testing.assert_array_less(np.abs(curve(u) - expected), curve.error(u) + 1e-10)
    np.testing.assert_allclose(curve(u), expected, rtol=rtol)


def perturbed_by_fourier_series(sizes, chances, loading, sigma, u, terms=2**16, period=40.0):
    """Inverts the transform of φ, less that of its layer at 0, on a line. Claims come at rate 1."""
    premium, half_variance, damping = (1 + loading) * (sizes @ chances), sigma**2 / 2, 22 / period
    s = damping + 2j * np.pi * np.arange(terms) / period
    free = half_variance * s**2 + premium * s
    rest = 1 / (free - 1 + sum(p * np.exp(-s * y) for y, p in zip(sizes, chances, strict=True))) - 1 / free
    rest[0] /= 2
    grid = np.arange(terms) * period / terms
    series = 2 * terms / period * np.fft.ifft(rest).real * np.exp(damping * grid)
    layer = -np.expm1(-premium * u / half_variance) / premium
    return 1 - premium * loading / (1 + loading) * (layer + np.interp(u, grid, series))


@pytest.mark.parametrize("sigma", [0.1, 0.3, 1, 3])
@pytest.mark.parametrize("name", ["lognormal", "bunched"])
def test_noise_blurs_the_kinks_of_a_sample(name, sigma):
    losses = pr.Empirical(SAMPLES[name](np.random.default_rng(3))[:60])
    u = np.arange(0, 2**13, 4) * 40 / 2**16
    expected = perturbed_by_fourier_series(*losses.atoms, 0.15, sigma, u)
    curve = pr.solve(pr.RiskModel(losses, loading=0.15, sigma=sigma))
    np.testing.assert_array_less(np.abs(curve(u) - expected), curve.error(u) + 2e-9)
    np.testing.assert_allclose(curve(u), expected, rtol=1e-6)


@pytest.mark.parametrize("change", [{"sigma": 0.02}, {"investment": pr.Investment(4e-4, 0.014)}])
def test_a_thin_layer_of_noise_costs_few_panels_more(change):
    model = pr.RiskModel(1 + np.random.default_rng(5).pareto(1.5, 2000), loading=0.1)
    plain, noisy = pr.solve(model), pr.solve(model.replace(**change))
    assert plain(100) > 0 and noisy(100) > 0
    assert noisy.grid.cells < 1.6 * plain.grid.cells


@pytest.mark.parametrize("sigma", [0.1, 1])
def test_noise_blurs_the_kinks_in_regimes_too(sigma, in_equal_regimes):
    losses = pr.Empirical(SAMPLES["lognormal"](np.random.default_rng(3)))
    u = np.arange(0, 2**13, 4) * 40 / 2**16
    expected = perturbed_by_fourier_series(*losses.atoms, 0.15, sigma, u)
    curve = pr.solve(in_equal_regimes(pr.RiskModel(losses, loading=0.15, sigma=sigma)))
    np.testing.assert_array_less(np.abs(curve(u) - expected), curve.error(u) + 2e-9)
    np.testing.assert_allclose(curve(u), expected, rtol=1e-6)


@pytest.mark.parametrize("change", [{"investment": pr.Investment(0.08, 0.2)}, {"sigma": "where(x < 2, 3, 0)"}])
def test_both_solvers_agree_on_a_sample_under_noise_that_changes(change, in_equal_regimes):
    model = pr.RiskModel(1 + np.random.default_rng(5).pareto(1.5, 500), arrivals=200, loading=0.1, **change)
    marched, swept, u = pr.solve(model), pr.solve(in_equal_regimes(model)), np.geomspace(0.5, 100, 2000)
    np.testing.assert_array_less(np.abs(marched(u) - swept(u)), marched.error(u) + swept.error(u))
