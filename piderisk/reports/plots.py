"""Pictures of a ruin curve."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..errors import ModelError, shown
from ..models.arrivals import Start, States

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..solvers import RuinCurve

_SMALLEST_SHOWN = 1e-6
_LINEAR_UP_TO = 300  # times the median reserve of ruin; a longer range is a heavy tail, drawn on a logarithmic axis


def usual_reserves(
    curve: "RuinCurve", unit: float, t: float | None = None, start: Start = None, count: int = 200
) -> Array:
    """From 0 to where ψ is about a millionth: evenly spaced, or geometrically for a heavy tail."""
    end, middle, top = unit, unit, curve(0, t=t, start=start)
    while end < 1e6 * unit and not curve.certain_ruin and (value := curve(end, t=t, start=start)) > _SMALLEST_SHOWN:
        end *= 1.5
        middle = end if value > top / 2 else middle
    if end > _LINEAR_UP_TO * middle or end >= 1e6 * unit:
        return np.append(0, np.geomspace(unit / 10, end, count - 1))
    return np.linspace(0, max(end, 10 * unit * curve.certain_ruin), count)


def new_axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    if not hasattr(ax, "set_xlabel"):
        raise ModelError(f"ax: {shown(ax)} is not a Matplotlib Axes. Give one, or give reserves as u=.")
    return ax


def label_reserves(ax: "Axes", u: Array) -> None:
    ax.set_xlabel("initial reserve $u$")
    positive = u[u > 0]
    if len(positive) > 2 and positive.max() > 30 * np.median(positive):
        ax.set_xscale("symlog", linthresh=10 ** math.ceil(math.log10(positive.min())), linscale=0.5)
    if u.max() > u.min():
        ax.set_xlim(u.min(), u.max())


def plot_curve(curve: "RuinCurve", ax: "Axes | None", u: Array, t: float | None, start: Start, **style: Any) -> "Axes":
    values = curve(u, t=t, start=start)
    ax = new_axes(ax)
    time = curve.horizon if t is None else t
    drawn = np.where(values > 0, values, np.nan) if values.any() else values
    ax.plot(u, drawn, **{"label": "solved curve", **style})
    if values.any():
        ax.set_yscale("log")
    ax.set_ylabel("probability of ruin $\\psi(u)$" if time == math.inf else f"probability of ruin by $t = {time:g}$")
    label_reserves(ax, u)
    ax.grid(alpha=0.3)
    return ax


def plot_map(
    curve: "RuinCurve", ax: "Axes | None", u: Array, over: str, states: States, t: ArrayLike | None, start: Start
) -> "Axes":
    """Contours of ψ over u and the time, or over u and the starting z (in the regime `start`)."""
    from matplotlib import colors

    environment = curve.model.environment
    if over == "t" and 0 < curve.horizon < math.inf:
        count = 8 if "t" in curve.model.variables else 32
        rows = curve.horizon * np.arange(1, count + 1) / count if t is None else checks.number_array(t, "t", ndim=1)
        values, label = curve(u, t=rows[:, None], start=start), "time $t$"
    elif over == "z" and environment.has_z:
        likely = states.z[np.abs(weights := states.weights("stationary")) > 3e-3 * weights.max()]
        rows, label = np.linspace(likely.min(), likely.max(), 25), "initial environment $z$"
        values = np.array([curve(u, t=t, start=z if environment.regime_count == 1 else (start or 0, z)) for z in rows])
    else:
        raise ModelError(
            f'over: {shown(over)} does not apply. Give "t" with a finite horizon, or "z" with Cox arrivals.'
        )
    ax = new_axes(ax)
    lowest = math.floor(math.log10(np.clip(values.min(), _SMALLEST_SHOWN, 0.1)))
    levels = 10.0 ** np.linspace(lowest, 0, -2 * lowest + 1)
    contours = ax.contourf(u, rows, np.maximum(values, levels[0] / 2), levels, norm=colors.LogNorm(), extend="min")
    ax.figure.colorbar(contours, ax=ax, label="probability of ruin $\\psi$", ticks=levels[::2])
    ax.set_ylabel(label)
    label_reserves(ax, u)
    return ax
