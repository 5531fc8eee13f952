"""A check that a bound lies on its side of the ruin curve."""

import numpy as np
from numpy.typing import ArrayLike

from piderisk.theory import Bound

from .check import Check


def containment(name: str, source: str, bound: Bound, u: ArrayLike, psi: ArrayLike, rtol: float = 1e-8) -> Check:
    """The gap is the greatest share of ψ by which the bound lies on the wrong side; `rtol` allows for ψ's own error."""
    excess = (np.asarray(psi) - bound(u)) / np.asarray(psi) * (1 if bound.kind == "upper" else -1)
    return Check(name, source, max(float(excess.max()), 0.0), rtol)
