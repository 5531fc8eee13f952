"""The solver for Poisson claims and an infinite horizon: panel by panel, upwards from 0."""

from .solution import MarchSolution

__all__ = ["MarchSolution"]
