"""Ruin probabilities for an insurer, with an error estimate.

>>> import piderisk as pr
>>> curve = pr.solve(pr.RiskModel(pr.Exponential(mean=1), loading=0.25))
>>> round(curve(0), 8)
0.8
"""

import lazy_loader

from ._version import __version__ as __version__

# The public names are listed in __init__.pyi. Each is imported on first use, so the command line starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("__version__")
