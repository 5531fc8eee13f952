"""The solved curve beside everything else that is known about it."""

from .assembly import compare
from .result import Comparison

__all__ = ["Comparison", "compare"]
