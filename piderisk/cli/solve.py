"""Ruin probabilities and capital."""

import argparse
import math
import warnings
from typing import TYPE_CHECKING, Any

from .inputs import model_from
from .options import add_model_arguments, add_reserves
from .results import add_output_arguments, save_plot, say, write_results

if TYPE_CHECKING:
    from ..solvers import RuinCurve

_DEFAULT_FALL = 1e-3  # the default reserves reach to where ψ is this share of ψ(0)
_DEFAULT_COUNT = 8
_LIKE_A_CONFIDENCE = 0.9


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reserves(parser, required=False)
    levels: dict[str, Any] = {"type": float, "nargs": "+", "action": "extend", "default": [], "metavar": "P"}
    parser.add_argument("--capital", **levels, help="the least reserve with psi <= P, such as 0.005")
    parser.add_argument("--tail-capital", **levels, help="that, plus the integral of psi beyond it divided by P")
    add_model_arguments(parser)
    add_output_arguments(parser, plot=True)


def run(options: argparse.Namespace) -> int:
    from ..solvers import solve

    curve, start = solve(model_from(options), horizon=options.horizon, rtol=options.rtol), options.start
    u = options.u or default_reserves(curve, start)
    columns = {"u": u, "psi": curve(u, start=start).tolist(), "error": curve.error(u, start=start).tolist()}
    digits = min(max(round(-math.log10(curve.rtol)), 8), 15)
    lines = []
    extra: dict[str, Any] = {"horizon": curve.horizon, "certain_ruin": curve.certain_ruin}
    if curve.certain_ruin:
        lines.append(f"ruin is certain, because {curve.reason}")
    for name in ("capital", "tail_capital"):
        if levels := getattr(options, name):
            found = list(zip(levels, getattr(curve, name)(levels, start=start).tolist(), strict=True))
            lines += [f"{name.replace('_', ' ')} at p = {p:g}: {amount:.{digits}g}" for p, amount in found]
            extra[name] = [{"p": p, "u": amount} for p, amount in found]
    if doubtful := [p for p in options.capital + options.tail_capital if _LIKE_A_CONFIDENCE <= p < 1]:
        say(f"P is the probability of ruin. For a confidence of {doubtful[0]:g}, give {1 - doubtful[0]:.6g}.")
    write_results(options, columns, lines=lines, extra=extra, digits=digits)
    save_plot(options.plot, lambda ax: curve.plot(ax, u=_plotted(options.u), start=start))
    return 0


def default_reserves(curve: "RuinCurve", start: Any) -> list[float]:
    """0, and round numbers across the fall of the curve."""
    with warnings.catch_warnings(action="ignore"):  # the rows themselves are checked later
        level = curve(0, start=start) * _DEFAULT_FALL
        top = curve.capital(level, start=start) if level else 0.0
        half = curve.capital(level / _DEFAULT_FALL / 2, start=start) if level else 0.0
    if not 0 < top < 1e300:
        scales = [regime.claims.at().scale_hint for regime in curve.model.dynamics if regime.claims]
        half = half if 0 < half < 1e290 else max(scales, default=1.0)
        top = 100 * half
    powers = range(math.floor(math.log10(max(half, top * 1e-30))) - 1, math.ceil(math.log10(top)) + 1)
    ladder = [float(f"{digit}e{power}") for power in powers for digit in (1, 2, 5)]
    ladder = [u for u in ladder if half / 10 < u < 2 * top]
    if len(ladder) > 2 * _DEFAULT_COUNT:
        ladder = [float(f"1e{power}") for power in powers]
        ladder = ladder[:: len(ladder) // _DEFAULT_COUNT + 1]
    return [0.0, *ladder]


def _plotted(asked: list[float] | None) -> Any:
    """The whole range that was asked for, rather than its few points."""
    import numpy as np

    top = max((u for u in asked or () if u < math.inf), default=0)
    return np.union1d(np.linspace(0, top, 300), np.geomspace(top / 1e4, top, 100)) if top > 0 else None
