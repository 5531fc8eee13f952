"""Ruin probabilities for an insurer, with an error estimate.

>>> import piderisk as pr
>>> curve = pr.solve(pr.RiskModel(pr.Exponential(mean=1), loading=0.25))
>>> round(curve(0), 8)
0.8
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__ as __version__
from .errors import AccuracyWarning as AccuracyWarning
from .errors import ModelError as ModelError
from .errors import UnsupportedModel as UnsupportedModel

if TYPE_CHECKING:
    from . import exact as exact

# Each name is imported on first use, which keeps the command line quick to start.
_NAMES = {
    "laws": "Empirical Exponential Gamma Layer Lognormal Mixture Pareto PhaseType Weibull",
    "models": "Gains Investment RiskModel Stable",
    "models.arrivals": "BjorkGrandell Cox Markov Renewal",
    "grids": "Grid",
    "solvers": "RuinCurve solve",
    "io": "load",
    "fixed_time": "diffusion_limit distribution",
    "theory": "adjustment_coefficient approximations bounds exponents ladder_heights rate_function_bound tail_exponent",
    "simulation": "sample_paths simulate",
    "studies": "bootstrap calibrate compare optimal_reinsurance sensitivity sweep",
}
_MODULE_OF = {name: module for module, names in _NAMES.items() for name in names.split()}


def __getattr__(name: str) -> Any:
    if name == "exact":
        return import_module(".exact", __name__)
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'piderisk' has no attribute {name!r}")
    return getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)
