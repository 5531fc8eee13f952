"""A solved law with its error estimate."""

import sys
import warnings
from dataclasses import dataclass

from ..errors import AccuracyWarning
from .profile import Profile

TOLERANCE = 1e-6  # in the distribution function
SAFETY = 2.0  # near a singularity the finer solution gains little, so the difference understates the error
ROUNDING = 2e-9  # what elimination, iteration and the kernel's quadrature leave in both solutions alike
TOO_FINE = "the law has more fine structure than the grid can hold"


@dataclass(frozen=True)
class Solution:
    """`profile` is the answer and `coarser` its check. `cause` says what stopped the refinement, if anything did."""

    profile: Profile
    coarser: Profile
    error: float
    cause: str


def warn(message: str) -> None:
    """Warn at the user's own line, however deep the call."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in ("piderisk", "functools"):
        frame, level = frame.f_back, level + 1
    warnings.warn(f"distribution: {message}", AccuracyWarning, stacklevel=level)
