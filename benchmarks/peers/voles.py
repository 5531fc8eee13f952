"""voles: collocation for ψ(u) = (E (Y - u)+ + ∫_0^u S(u - y) ψ(y) dy) / (1 + loading), for claims of mean 1."""

from collections.abc import Callable

import numpy as np

from piderisk.arrays import Array

from ..curves import INTERVALS, Curve
from . import Result, load
from .search import Method, best_setting

Tails = Callable[[Array], tuple[Array, Array]]  # S(y) and E (Y - y)+

# (quadrature, degree, samples to a mesh interval). Collocation is compiled up to degree 4, and fixes the mesh.
_SCHEMES = [("collocation", degree, degree**2) for degree in (2, 3, 4)] + [
    ("product", degree, degree * width) for degree in (4, 6, 8, 10, 12) for width in (1, 2)
]


def best(curve: Curve, tails: Tails, seconds: float) -> Result:
    voles, loading = load("voles"), curve.build().loading

    def method(quadrature: str, degree: int, mesh: int) -> Method:
        def run(fineness: int) -> Array:
            samples = fineness * INTERVALS
            step = curve.upper / samples
            # Whole mesh intervals spare it a slow last one.
            kernel, source = tails(step * np.arange(samples + -samples % mesh + 1))
            return voles.solve_VIE_2(
                kernel_values=kernel / (1 + loading),
                g_values=source / (1 + loading),
                time_step=step,
                coll_divs=degree,
                quadrature=quadrature,
                mesh_samples=mesh,
            )[: samples + 1 : fineness]

        scheme = f"voles {voles.__version__}, {quadrature}, degree {degree}, mesh {mesh}"
        return Method(lambda fineness: f"{scheme}, {fineness * INTERVALS:,} steps", run)

    return best_setting([method(*scheme) for scheme in _SCHEMES], curve, seconds)
