"""Questions that take many solves: sweeps, calibration, the best reinsurance and sampling error."""

from .calibration import calibrate
from .derivative import sensitivity
from .failures import IncompleteWarning
from .optimum import Optimum, optimal_reinsurance
from .resampling import Bootstrap, bootstrap
from .sweeps import Sweep, sweep

__all__ = [
    "Bootstrap",
    "IncompleteWarning",
    "Optimum",
    "Sweep",
    "bootstrap",
    "calibrate",
    "optimal_reinsurance",
    "sensitivity",
    "sweep",
]
