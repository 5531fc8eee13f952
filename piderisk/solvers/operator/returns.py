"""Jumps of the risky asset, which move the reserve from x to x + A(x) (J - 1)."""

import functools
from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh
from ...grids.panel import Panel, reference_panel
from ...grids.tails import Tail
from ..equation import Equation
from ..jump_law import JumpLaw
from .term import BY_PERTURBATION, FAR, Build, Term


def return_jump_terms(equation: Equation, mesh: Mesh, build: Build) -> Iterator[Term]:
    x = mesh.nodes.ravel()
    rates, invested = _rates(equation, x), amounts_invested(equation, x)
    for law, members in equation.return_jumps:
        holdings, which = np.unique(invested[members], axis=0, return_inverse=True)
        for i, amount in enumerate(holdings):
            sharing = members[which.ravel() == i]
            matrix, sources = build(_sum_over_atoms if law.law.is_discrete else _jump_matrix, law, mesh, amount)
            rises = bool((amount[:, None] * (np.array(law.law.support) - 1) > 0).any())
            yield Term(sharing, rates[sharing], matrix, sources, looks_ahead=rises)


def _rates(equation: Equation, x: Array) -> Array:
    return equation.per_state(lambda dynamics: dynamics.asset.jump_rate if dynamics.asset else None, x)


def amounts_invested(equation: Equation, x: Array) -> Array:
    return equation.per_state(lambda dynamics: dynamics.asset.invested if dynamics.asset else None, x)


def _sum_over_atoms(law: JumpLaw, mesh: Mesh, amount: Array) -> tuple[Array, Array]:
    """E ψ(x + A (J - 1)) - ψ(x) at each node, for a discrete J."""
    x = mesh.nodes.ravel()
    matrix, sources, rows = np.zeros((len(x), mesh.cells, mesh.order)), np.zeros((len(x), 3)), np.arange(len(x))
    for factor, probability in zip(*law.atoms, strict=True):
        landing = (x - amount) + amount * factor
        below, beyond = landing < 0, landing > mesh.edges[-1]
        inside = rows[~below & ~beyond]
        cell, place = mesh.locate(landing[inside])
        matrix[inside, cell] += probability * mesh.panel.basis(place)
        sources[:, BY_PERTURBATION] += probability * below
        sources[:, FAR] += probability * beyond
    return matrix.reshape(len(x), -1) - np.eye(len(x)), sources


def _jump_matrix(law: JumpLaw, mesh: Mesh, amount: Array) -> tuple[Array, Array]:
    """E ψ(x + A (J - 1)) - ψ(x) at each node, by parts over the range of J that lands in each panel."""
    panel, size, x = mesh.panel, mesh.cells * mesh.order, mesh.nodes.ravel()
    moving = amount != 0
    if law.has_many_atoms:
        law = JumpLaw(law.law, rtol=0.0)  # unmerged, so that both tails describe the same law
    safe = np.where(moving, amount, 1)[:, None]
    # Written so that a deep crash, J near 0, keeps its digits when the whole reserve is invested.
    factors = (mesh.edges + (safe - x[:, None])) / safe
    short = (amount < 0)[:, None]
    low, high = np.where(short, factors[:, 1:], factors[:, :-1]), np.where(short, factors[:, :-1], factors[:, 1:])
    least, most = law.law.support[0], law.law.support[1] if (amount < 0).any() else law.remote
    node, cell = (moving[:, None] & (high >= least) & (low < most)).nonzero()
    low, high = low[node, cell], high[node, cell]

    weights = np.empty((len(node), mesh.order))
    # Each side of the law is taken from its own tail, so that rare jumps keep their relative accuracy.
    lower, rising = high < law.median, law.lower_tail
    if lower.any():
        weights[lower] = _by_parts(rising, panel, low[lower], rising.negligible_below(high[lower]), high[lower])
    if (upper := ~lower).any():
        weights[upper] = -_by_parts(law.tail, panel, low[upper], 0.0, high[upper], level_below_zero=1.0)
    matrix = np.zeros((size, mesh.cells, mesh.order))
    matrix[node, cell] = np.where(short[node], weights[:, ::-1], weights)
    matrix = matrix.reshape(size, size) - np.diag(moving.astype(float))

    sources = np.zeros((size, 3))
    for way, factor, by_small_factor in (
        (BY_PERTURBATION, factors[:, 0], amount > 0),
        (FAR, factors[:, -1], amount < 0),
    ):
        sources[:, way] = moving * np.where(by_small_factor, law.law.cdf(factor), law.law.sf(factor))
    return matrix, sources


def _by_parts(
    tail: Tail, panel: Panel, low: Array, least: Array | float, high: Array, level_below_zero: float = 0.0
) -> Array:
    """The integral of each basis polynomial on [low, high] against d tail; what lies below `least` counts as there."""
    rule, start = reference_panel(2 * panel.order), np.maximum(low, least)
    averages = tail.averages(start, high - start, rule)
    slopes = averages @ (panel.basis(rule.nodes) @ panel.derivative)
    first = np.where(low < 0, level_below_zero, tail(np.maximum(low, 0)))[:, None]
    at_start = first * panel.at_left
    if len(cut := (low < start).nonzero()[0]):
        skipped = ((start - low) / (high - low))[cut, None]
        slopes[cut] = (
            (1 - skipped) * panel.basis_sums(skipped + (1 - skipped) * rule.nodes, averages[cut]) @ panel.derivative
        )
        at_start[cut] = first[cut] * panel.basis(skipped[:, 0])
    return tail(high)[:, None] * panel.at_right - at_start - slopes


def log_moment(equation: Equation, x: Array, power: int) -> Array:
    """For each state, the jump rate × x^power × E log(the reserve's factor)^power.

    Where less than the whole reserve is at stake this is, to first order, the mean or the variance rate of the jumps.
    """
    rates, invested, result = (
        _rates(equation, x),
        amounts_invested(equation, x),
        np.zeros((equation.states.size, len(x))),
    )
    reserve = np.maximum(x, 1e-9 * equation.unit)
    for law, members in equation.return_jumps:
        shares, which = np.unique(np.round(invested[members] / reserve, 15), return_inverse=True)
        means = law.law.expect(functools.partial(_log_factor, shares[:, None], power))
        result[members] = rates[members] * reserve**power * means[which].reshape(len(members), -1)
    return result


def _log_factor(share: Array, power: int, jump: Array) -> Array:
    # A jump to ruin has no logarithm. It is weighed elsewhere, and here stands for an ordinary deep fall.
    factor = 1 - share + share * jump
    return np.log(np.where(factor > 0, factor, 0.1)) ** power


def ruin_rate(equation: Equation, x: Array) -> Array:
    """For each state, the rate of jumps that take a reserve x to 0 or below."""
    rates, invested, result = (
        _rates(equation, x),
        amounts_invested(equation, x),
        np.zeros((equation.states.size, len(x))),
    )
    for law, members in equation.return_jumps:
        amount = invested[members]
        factor = 1 - x / np.where(amount == 0, 1e-300, amount)
        result[members] = rates[members] * np.where(amount >= 0, law.law.cdf(factor), law.law.sf(factor * (1 - 1e-15)))
    return result


def can_rise(equation: Equation, x: Array) -> Array:
    """Whether a jump can lift the reserve from x, in any state."""
    exposed, result = amounts_invested(equation, x) * _rates(equation, x), np.zeros(len(x), bool)
    for law, members in equation.return_jumps:
        least, most = law.law.support
        result |= (((exposed[members] > 0) & (most > 1)) | ((exposed[members] < 0) & (least < 1))).any(0)
    return result
