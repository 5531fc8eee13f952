"""The march far out, where the curve is tiny and must keep its relative accuracy."""

import numpy as np
from scipy import optimize, special, stats

import piderisk as pr
from benchmarks.renewal_equation import ruin_probability


def test_a_little_noise_does_not_drown_a_curve_that_falls_fast():
    # The premium changes far out, so the curve is marched rather than continued.
    model = pr.RiskModel(pr.Gamma(8, 1 / 8), premium="5 + where(x > 400, 1e-9, 0)", sigma=0.3)
    rate = optimize.brentq(lambda r: (1 - r / 8) ** -8 - 1 + 0.045 * r**2 - 5 * r, 0.1, 7, xtol=1e-15)
    near, far = pr.solve(model)([50, 250])
    assert abs(far / near / np.exp(-200 * rate) - 1) < 2e-8


def test_merging_atoms_spares_a_power_tail_on_the_integers():
    power, last = 3.6, 2**20
    sizes = np.arange(1.0, last + 1)
    chances = sizes**-power
    # The rest of the tail, as one atom with its probability and its mean.
    rest = special.zeta(power, last + 1)
    sizes, chances = np.append(sizes, special.zeta(power - 1, last + 1) / rest), np.append(chances, rest)
    u = np.linspace(100, 400, 121)
    expected = ruin_probability(sizes, chances / chances.sum(), 0.3, u)
    curve = pr.solve(pr.RiskModel(stats.zipf(power), loading=0.3))
    np.testing.assert_array_less(np.abs(curve(u) - expected), curve.error(u) + 1e-7 * expected)


def test_a_sample_under_a_huge_loading_stays_between_its_exponential_bounds():
    # Claims up to m give exp(-R (u + m)) <= ψ(u) <= exp(-R u). The curve falls in cliffs, which pass for exponentials.
    losses, loading, u = np.random.default_rng(1).lognormal(size=60), 1e4, np.array([20.0, 40.0])
    premium = (1 + loading) * losses.mean()
    rate = optimize.brentq(lambda r: np.expm1(r * losses).mean() - premium * r, 0.1, 5)
    logs = np.log(pr.solve(pr.RiskModel(losses, loading=loading))(u))
    assert (-rate * (u + losses.max()) < logs).all() and (logs < -rate * u).all()
