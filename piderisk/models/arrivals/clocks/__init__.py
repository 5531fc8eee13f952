"""The law of a wait or a duration as a few states: its own phases, or a grid in the time that remains."""

from .clock import Clock, clock_of, is_exact
from .times import checked_time, finite_mean

__all__ = ["Clock", "checked_time", "clock_of", "finite_mean", "is_exact"]
