"""Pictures of a comparison."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..theory import Bound
from .glossary import label
from .plots import label_reserves, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..studies.comparison import Comparison
    from ..studies.comparison.convergence import Refinement

# Okabe and Ito's colours, which colour-blind readers tell apart; the markers do that in grey print.
_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777", "#882255", "#999933")
_MARKERS = "sD^v<>PX*"
_WIDEST_RATIO = 100  # a formula that is further off would flatten the others


def plot_comparison(comparison: "Comparison", ax: "Axes | None", ratios: bool) -> "Axes":
    from ..studies.comparison.result import ratios_of

    ax, u, psi = new_axes(ax), comparison._lines["u"], comparison._lines["psi"]
    lines = ratios_of(comparison._lines) if ratios else comparison._lines
    points = comparison.ratios if ratios else comparison.columns
    if comparison.curve is not None:
        ax.plot(u, np.ones(len(u)) if ratios else _positive(psi), color="black", linewidth=1.8, label=label("psi"))
    for i, (name, formula) in enumerate(comparison.formulas.items()):
        style: dict[str, Any] = {"color": _COLOURS[i % len(_COLOURS)], "marker": _MARKERS[i % len(_MARKERS)]}
        style |= {"linestyle": "--" if isinstance(formula, Bound) else ":", "markevery": (4 + 3 * i, 32)}
        ax.plot(u, _positive(lines[name]), linewidth=1.2, markersize=4, label=label(name), **style)
    if "simulated" in points:
        middle = _positive(points["simulated"])
        ax.vlines(comparison.u, np.maximum(points["low"], 1e-300), points["high"], color="black", linewidth=1)
        dots: dict[str, Any] = {"color": "black", "markerfacecolor": "white", "markersize": 5, "zorder": 3}
        ax.plot(comparison.u, middle, "o", label="Simulation, with interval", **dots)
    drawn = np.concatenate([np.empty(0), *[np.asarray(line.get_ydata(), float) for line in ax.lines]])
    if ratios:
        _scale_ratios(ax, drawn)
    else:
        _scale_probabilities(ax, psi if (psi > 0).any() else drawn)
    when = "" if comparison.horizon == math.inf else f" by $t = {comparison.horizon:g}$"
    ax.set_ylabel("ratio to the solved curve" if ratios else f"probability of ruin{when}")
    label_reserves(ax, u)
    # The frame would hide the intervals at the first and the last reserve.
    ax.set_xlim((-0.015 * u[-1], 1.015 * u[-1]) if ax.get_xscale() == "linear" else (-0.5 * u[1], 1.3 * u[-1]))
    ax.grid(alpha=0.3)
    if ax.lines:
        ax.legend(fontsize="small")
    return ax


def legend_beside(ax: "Axes") -> None:
    if ax.lines:
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small", handlelength=3)


def _positive(values: Array) -> Array:
    return np.where((values > 0) & (values < math.inf), values, math.nan)


def _scale_probabilities(ax: "Axes", values: Array) -> None:
    lowest = values[values > 0].min(initial=1)
    if lowest < 0.2:
        ax.set_ylim(max(lowest / 5, 1e-300), 1.5)
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, 1.05)


def _scale_ratios(ax: "Axes", values: Array) -> None:
    from matplotlib import ticker

    seen = values[values > 0].clip(1 / _WIDEST_RATIO, _WIDEST_RATIO)
    low, high = seen.min(initial=0.98), seen.max(initial=1.02)
    margin = (high / low) ** 0.05
    ax.set_ylim(low / margin, high * margin)
    if high > 4 * low:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(ticker.NullFormatter())


def plot_convergence(refinements: Sequence["Refinement"], nodes: int, ax: "Axes") -> None:
    panels, gaps = np.array([(step.panels, max(step.gap, 1e-16)) for step in refinements]).T
    ax.loglog(panels, gaps, "o-", color="black", label="measured")
    ax.loglog(panels, gaps[0] * (panels[0] / panels) ** nodes, ":", color=_COLOURS[1], label=f"order {nodes}")
    ax.set_xticks(panels, [f"{count:,.0f}" for count in panels])
    ax.set_xticks([], minor=True)
    ax.set(xlabel="panels", ylabel="largest relative gap")
    ax.grid(alpha=0.3)
    legend_beside(ax)
