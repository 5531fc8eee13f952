"""What a first look at a problem hands to the solver."""

import math
from dataclasses import dataclass

from ..arrays import Array
from .atoms import Atoms
from .layout import Layout

OUTSIDE = 1e-9  # the probability that may lie beyond the grid


@dataclass(frozen=True)
class Plan:
    """`times` are the ends of the first steps. `ripple` is a wavelength and a share, as in JumpSizes.ripple."""

    layout: Layout
    scale: float
    times: Array
    atoms: Atoms | None = None
    ripple: tuple[float, float] = (math.inf, 0.0)
    lost_atom: float = 0.0  # a bound on the steps of atoms that are too many to keep
