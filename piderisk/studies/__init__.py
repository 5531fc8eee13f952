"""Questions that take many solves: sweeps, calibration, the best reinsurance, sampling error and comparisons."""

from .calibration import calibrate
from .comparison import Comparison, compare
from .derivative import sensitivity
from .failures import IncompleteWarning
from .optimum import Optimum, optimal_reinsurance
from .resampling import Bootstrap, bootstrap
from .sweeps import Sweep, sweep

__all__ = [
    "Bootstrap",
    "Comparison",
    "IncompleteWarning",
    "Optimum",
    "Sweep",
    "bootstrap",
    "calibrate",
    "compare",
    "optimal_reinsurance",
    "sensitivity",
    "sweep",
]
