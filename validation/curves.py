"""Checks of a solved curve and of its error estimate."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from piderisk.models.arrivals import Start
from piderisk.solvers import RuinCurve

from .check import Check, agreement

_FORMULA_RTOL = 2e-12  # what a closed form in double precision is good to, far out in the tail


def held(
    name: str,
    source: str,
    curve: RuinCurve,
    u: ArrayLike,
    expected: ArrayLike,
    rtol: float,
    own_rtol: float = _FORMULA_RTOL,
    start: Start = None,
) -> Iterator[Check]:
    """ψ is within `rtol`, and its true error is at most `error` plus the reference's own, `own_rtol`."""
    reserves, truth = np.asarray(u, float), np.asarray(expected, float)
    values = curve(reserves, start=start)
    yield agreement(name, source, values, truth, rtol)
    share = np.abs(values - truth) / (curve.error(reserves, start=start) + own_rtol * truth + 1e-300)
    yield Check(f"{name}: error / estimate", source, float(share.max()), 1)
