"""Panels, stencils and quadrature. Nothing here knows of insurance."""

from .mesh import Grid

__all__ = ["Grid"]
