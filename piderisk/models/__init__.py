"""RiskModel and its parts."""

from .parts import Gains, Investment, Stable
from .risk_model import RiskModel

__all__ = ["Gains", "Investment", "RiskModel", "Stable"]
