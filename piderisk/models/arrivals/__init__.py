"""How claims arrive, and the random environment that drives them."""

from .base import Arrivals, Resolution, Start, States
from .bjork_grandell import BjorkGrandell
from .cox import Cox
from .markov import Markov
from .poisson import Poisson
from .renewal import Renewal

__all__ = ["Arrivals", "BjorkGrandell", "Cox", "Markov", "Poisson", "Renewal", "Resolution", "Start", "States"]
