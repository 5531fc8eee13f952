"""Monte Carlo estimates of the ruin probability. Nothing here uses the solver or its grids."""

from .estimate import Estimate
from .monte_carlo import simulate
from .recursion import simulate_recursion
from .samples import SamplePaths, sample_paths

__all__ = ["Estimate", "SamplePaths", "sample_paths", "simulate", "simulate_recursion"]
