import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import piderisk as pr

CLASSICAL = pr.RiskModel(pr.Exponential(1), premium=1.25)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_a_plot_shows_the_curve_down_to_a_millionth_on_a_labelled_log_scale():
    ax = pr.solve(CLASSICAL).plot()
    u, psi = ax.lines[0].get_data()
    assert_allclose(psi, 0.8 * np.exp(-u / 5), rtol=1e-8)
    assert u[0] == 0 and 1e-10 < psi[-1] <= 1e-6
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    assert "reserve" in ax.get_xlabel() and "ruin" in ax.get_ylabel()
    ax.figure.canvas.draw()


def test_a_heavy_tail_gets_a_logarithmic_axis_of_reserves():
    assert pr.solve(pr.RiskModel(pr.Pareto(2, 1), loading=0.1)).plot().get_xscale() == "symlog"


def test_curves_share_given_axes_with_their_own_start_and_style():
    curve = pr.solve(CLASSICAL.replace(arrivals=pr.Markov(np.zeros((2, 2)), [1, 0.5])))
    ax = pyplot.subplots()[1]
    for start in (0, 1):
        assert curve.plot(ax, u=[5, 0], start=start, label=f"regime {start}") is ax
    assert [line.get_label() for line in ax.lines] == ["regime 0", "regime 1"]
    assert_allclose([line.get_ydata() for line in ax.lines], [0.8 * np.exp([0, -1]), 0.4 * np.exp([0, -3])], rtol=1e-8)


def test_certain_and_impossible_ruin_can_be_drawn():
    assert (pr.solve(CLASSICAL.replace(premium=0.5)).plot().lines[0].get_ydata() == 1).all()
    ax = pr.solve(pr.RiskModel(premium=1)).plot()
    assert (ax.lines[0].get_ydata() == 0).all()
    ax.figure.canvas.draw()


def test_contours_over_the_start_of_a_diffusion_cover_its_usual_range():
    ax = pr.solve(CLASSICAL.replace(arrivals=pr.Cox("-z", 1, "z**2")), rtol=1e-3).plot(u=[0, 2, 5], over="z")
    low, high = ax.get_ylim()
    assert low < -1.4 and high > 1.4  # two standard deviations
    assert "z" in ax.get_ylabel() and "ruin" in ax.figure.axes[1].get_ylabel()


def test_contours_over_time_reach_the_horizon():
    ax = pr.solve(CLASSICAL, horizon=2).plot(u=[0, 2, 5], t=[1, 2], over="t")
    assert (ax.get_ylim(), ax.get_ylabel()) == ((1, 2), "time $t$")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"over": "z"}, "over: 'z'"),
        ({"over": "t"}, "over: 't'"),
        ({"u": []}, "u"),
        ({"u": [1, np.nan]}, r"u\[1\]"),
        ({"ax": [0, 1, 2]}, "ax: .* u="),
    ],
)
def test_a_bad_request_leaves_no_figure_behind(options, message):
    with pytest.raises(pr.ModelError, match=message):
        pr.solve(CLASSICAL).plot(**options)
    assert not pyplot.get_fignums()
