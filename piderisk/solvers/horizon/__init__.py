"""Ruin within a finite time."""

from .solution import HorizonSolution

__all__ = ["HorizonSolution"]
