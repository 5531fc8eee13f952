"""The part of the ruin curve that the steps of a many-atom law put beyond any polynomial."""

import numpy as np

from ..arrays import Array
from ..grids.mesh import Mesh
from .jump_law import JumpLaw


def unresolved_steps(law: JumpLaw, mesh: Mesh, projection: Array, x: Array) -> Array:
    """The integral from x to its panel's end of S less its `projection` on the panels.

    Without noise, g jumps as λ φ(0) S / c does. That factor times this integral restores what the panels smooth away.
    """
    cell, place = mesh.locate(x)
    right = mesh.edges[cell + 1]
    smooth = mesh.interpolate(projection @ mesh.panel.mean_to_right.T, x) * (1 - place) * mesh.widths[cell]
    return np.where(x < mesh.edges[-1], law.law.integrated_tail(x) - law.integrated_tail(right) - smooth, 0)
