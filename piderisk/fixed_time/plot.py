"""A picture of the reserve's law."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from .law import ReserveLaw

_MAX_STEMS = 2000


def plot_law(law: "ReserveLaw", ax: Any, t: float) -> Any:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    tail = min(max(1e-3, 3 * law.error), 0.1)
    low, first, last, high = law.ppf([tail, 0.1, 0.9, 1 - tail])
    if last > first:  # a heavy tail must not squeeze the body out of sight
        low, high = max(low, first - 3 * (last - first)), min(high, last + 3 * (last - first))
    margin = 0.05 * (high - low) or 0.05 * abs(high) or 1.0
    x = np.linspace(low - margin, high + margin, 801)
    (places, chances), density = law.atoms, law.pdf(x)
    shown = np.flatnonzero((places >= x[0]) & (places <= x[-1]) & (chances > 1e-4 * chances.max(initial=0.01)))
    shown = shown[chances[shown].argsort()[-_MAX_STEMS:]]
    if has_density := chances.sum() < 1 - 1e-6 or not len(shown):
        ax.plot(x, density, color="C0")
        ax.fill_between(x, density, where=x < 0, color="C3", alpha=0.25, linewidth=0)
        ax.set(ylabel="density", ylim=(0, None))
    if len(shown):
        stems = ax.twinx() if has_density else ax
        stems.vlines(places[shown], 0, chances[shown], color="C1")
        stems.plot(places[shown], chances[shown], "o", color="C1", markersize=4)
        stems.set(ylabel="probability of an atom", ylim=(0, None))
    ax.set(xlabel="reserve in the long run" if t == math.inf else f"reserve at t = {t:g}", xlim=(x[0], x[-1]))
    return ax
