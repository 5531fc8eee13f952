"""Which panels in z need more nodes, judged on the linear problems of a Demand."""

import numpy as np
from scipy import linalg

from ....arrays import Array
from .demand import Demand, Importance
from .grid import ZGrid
from .landscape import Landscape

_NOISE = 2e-14
_NEXT_MODES = 0.2  # error over estimate, as measured on Ornstein-Uhlenbeck and square-root diffusions


def panel_errors(land: Landscape, grid: ZGrid, demand: Demand, weights: Importance) -> Array:
    """Each panel's part in the relative error at a start: the last modes of solution × those of its adjoint."""
    panels, count = grid.panels, len(grid.operators)
    points = np.union1d(np.linspace(*land.bulk, 8), np.linspace(*land.starts, 8))
    readings = np.concatenate([grid.interpolation(j, points) for j in range(count)])
    errors = np.zeros(len(panels.orders))
    for potential in demand.potentials(panels.nodes):
        matrix = grid.generator + np.diag(potential.T.ravel())
        factors = linalg.lu_factor(matrix, check_finite=False)
        solution = linalg.lu_solve(factors, np.ones(len(matrix)), check_finite=False)
        adjoint = linalg.lu_solve(factors, readings.T, trans=1, check_finite=False)
        adjoint = adjoint.reshape(-1, count, len(readings)) / np.abs(readings @ solution).max()
        solution = solution.reshape(-1, count)
        for k, (stencil, own) in enumerate(zip(panels.stencils, panels.slices, strict=True)):
            last = stencil.values_to_modes[-2:]
            shapes = last / stencil.shares
            for j, operator in enumerate(grid.operators):
                images = shapes @ operator.matrix[own, own].T + shapes * potential[j, own]
                stiffness = np.sqrt(np.abs(images) ** 2 @ stencil.shares)
                # Modes at the level of rounding would call for ever narrower panels, which only add to it.
                above_rounding = np.maximum(np.abs(last @ solution[own, j]) - _NOISE * np.abs(solution).max(), 0)
                terms = (stiffness * above_rounding) @ np.abs(shapes @ adjoint[own, j])
                modes = np.abs(stencil.values_to_modes[1:][-4:] @ solution[own, j])
                decay = np.clip(modes[-2:].sum() / (modes[:-2].sum() + 1e-300), 0.03, 1) if len(modes) > 3 else 1
                errors[k] = max(errors[k], terms.max() * decay**2)
    inner = np.clip(land.centre, panels.edges[:-1], panels.edges[1:])
    boost = np.interp(inner, weights.z, weights.log_weight) - land.at(land.log_reach, inner)
    return errors * np.exp(np.clip(boost, 0, 10)) * _NEXT_MODES
