"""Turning a SciPy distribution into a law whose tail can be trusted."""

from .continuous import Continuous, Profile, profile_of
from .discrete import discrete_law
from .source import Source

__all__ = ["Continuous", "Profile", "Source", "discrete_law", "profile_of"]
