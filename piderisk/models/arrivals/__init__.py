"""How claims arrive, and the random environment that drives them."""

from .base import Arrivals, Resolution, Start, States
from .poisson import Poisson

__all__ = ["Arrivals", "Poisson", "Resolution", "Start", "States"]
