"""A part of the generator that joins distant panels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...arrays import Array

# The three ways of leaving the mesh. Each has a source: the generator applied to a payoff of 1 for leaving that way.
BY_CLAIM, BY_PERTURBATION, FAR = range(3)

Build = Callable[..., Any]  # build(function, *arguments) is function(*arguments), perhaps remembered


@dataclass(frozen=True)
class Term:
    """For each state in `members`: rates × (matrix @ ψ + sources @ payoffs), over all the mesh's nodes.

    ψ is the state's own, or the mix of all states' given by its row of `mixing`. The matrix is block lower
    triangular unless it `looks_ahead`. `next_edge` (panel, node) multiplies ψ just beyond the panel's right edge.
    """

    members: Array
    rates: Array  # (member or 1, node)
    matrix: Array
    sources: Array  # (node, way of leaving)
    mixing: Array | None = None
    looks_ahead: bool = False
    next_edge: Array | None = None
