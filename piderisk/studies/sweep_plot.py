"""The picture of a sweep."""

import itertools
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..arrays import Array
from ..errors import ModelError, shown, suggestion

_MOST_LABELS = 12  # a longer legend would hide the lines
_WIDE_RANGE = 50  # a parameter that spans this factor gets a logarithmic axis


def plot_sweep(axes: dict[str, tuple[Any, ...]], values: Array, ax: Axes | None, over: str | None) -> Axes:
    names = list(axes)
    if over is None:
        longest = max(names[:-1], key=lambda name: len(axes[name]))
        over = longest if len(axes[longest]) > 1 else "u"
    if over not in names:
        raise ModelError(f"over: {shown(over)} was not swept. {suggestion(over, names)}")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    places = axes[over]
    numeric = all(isinstance(place, int | float) and math.isfinite(place) for place in places)
    x = np.array(places, float) if numeric else np.arange(len(places))
    order, others = x.argsort(), [name for name in names if name != over]
    lines = np.moveaxis(values, names.index(over), -1).reshape(-1, len(places))
    for line, point in zip(lines, itertools.product(*[axes[name] for name in others]), strict=True):
        label = ", ".join(f"{name} = {_text(value)}" for name, value in zip(others, point, strict=True))
        ax.plot(x[order], line[order], marker="o" if len(x) <= 30 else None, markersize=4, label=label)
    if not numeric:
        ax.set_xticks(x, [_text(place) for place in places])
    elif x.min() > 0 and x.max() >= _WIDE_RANGE * x.min():
        ax.set_xscale("log")
    if (values > 0).any():
        ax.set_yscale("log", nonpositive="mask")
    ax.set(xlabel="initial reserve u" if over == "u" else over, ylabel="ruin probability ψ(u)")
    ax.grid(alpha=0.3)
    if 0 < len(lines) <= _MOST_LABELS:
        ax.legend()
    return ax


def _text(value: object) -> str:
    """Short, and without the dollar signs that would start Matplotlib's mathematics."""
    return f"{value:g}" if isinstance(value, int | float) else shown(value).replace("$", r"\$")
