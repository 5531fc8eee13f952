"""Putting the generator's parts together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import call

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh, check_size
from ..equation import Equation
from .crossings import cancelled
from .returns import return_jump_terms
from .shifts import downward, upward
from .stable import stable_term
from .term import BY_CLAIM, BY_PERTURBATION, FAR, Build, Term
from .transport import Transport, transport


@dataclass(frozen=True)
class Operator:
    """L ψ = transport + terms + Q ψ. The environment's Q stays apart, since it may dwarf the rest."""

    equation: Equation
    mesh: Mesh
    transport: Transport
    terms: list[Term]
    absorbing: Array  # the states in which reaching 0 is ruin
    drift: Array  # (state, panel, node)
    noise: Array

    @property
    def looks_ahead(self) -> bool:
        return any(term.looks_ahead for term in self.terms)

    def sources(self, far: Array) -> Array:
        """(state, panel, node, column): ruin by claim, by perturbation, and each column of `far`, a payoff by state."""
        shape = self.drift.shape
        result = np.zeros((shape[0], shape[1] * shape[2], FAR + far.shape[1]))
        result[:, : shape[2], BY_PERTURBATION] = self.transport.from_zero
        result[:, -shape[2] :, FAR:] = self.transport.ahead[:, -1, :, None] * far[:, None, :]
        for term in self.terms:
            payoffs = np.hstack([np.ones((shape[0], FAR)), far])
            payoffs = payoffs[term.members] if term.mixing is None else term.mixing @ payoffs
            ways = term.sources[:, [BY_CLAIM, BY_PERTURBATION, *[FAR] * far.shape[1]]]
            result[term.members] += term.rates[:, :, None] * ways * payoffs[:, None, :]
        return result.reshape(*shape, -1)

    def dense(self) -> Array:
        """The matrix without Q, with the axes (panel, state, node) twice."""
        (states, cells, order), local = self.drift.shape, self.transport
        check_size(states * cells * order, copies=3)
        matrix = np.zeros((cells, states, order, cells, states, order))
        i, k = np.arange(states)[:, None], np.arange(cells)
        matrix[k, i, :, k, i] = local.own
        matrix[k[1:], i, :, k[:-1], i] = local.behind[:, 1:]
        matrix[k[:-1], i, :, k[1:], i] = local.ahead[:, :-1, :, None] * local.probe[:, :-1, None, :]
        for term in self.terms:
            for row, member in enumerate(term.members):
                block = (term.rates[row % len(term.rates), :, None] * term.matrix).reshape(cells, order, cells, order)
                mixing = np.eye(1, states, member)[0] if term.mixing is None else term.mixing[row]
                for other in mixing.nonzero()[0]:
                    matrix[:, member, :, :, other] += mixing[other] * block
        return matrix


def discretise(equation: Equation, mesh: Mesh, velocity: Array | float = 0.0, build: Build = call) -> Operator:
    """`velocity` is added to the drift at each node, for a mesh that moves. `build` makes the jumps' matrices."""
    check_size(mesh.cells * mesh.order, copies=2 + len(equation.claims))
    drift, noise, zero = equation.drift(mesh.nodes) + velocity, equation.half_variance(mesh.nodes), np.zeros(1)
    stable = equation.is_stable
    absorbing = (equation.half_variance(zero) > 0)[:, 0] | (equation.drift(zero) < 0)[:, 0]
    local = transport(mesh, drift, noise, absorbing, stable, cancelled(equation, mesh, drift))
    terms = list(_terms(equation, mesh, build))
    for term in terms:
        if term.next_edge is not None:
            ahead = local.ahead.copy()
            ahead[term.members] += term.rates.reshape(-1, *mesh.nodes.shape) * term.next_edge
            local = replace(local, ahead=ahead)
    return Operator(equation, mesh, local, terms, absorbing | stable, drift, noise)


def _terms(equation: Equation, mesh: Mesh, build: Build) -> Iterator[Term]:
    x = mesh.nodes.ravel()
    for law, members in equation.claims:
        matrix, sources = build(downward, law, mesh)
        yield Term(members, equation.speed(x)[None], matrix, sources, mixing=equation.states.claims[members])
    for law, members in equation.gains:
        rates = equation.gain_rates(x)[members]
        matrix, sources = build(upward, law, mesh)
        yield Term(members, rates, matrix, sources, looks_ahead=True)
    for dynamics, members in equation.regimes:
        if dynamics.stable:
            yield build(stable_term, dynamics.stable, mesh, members)
    if equation.return_jumps:
        yield from return_jump_terms(equation, mesh, build)
