"""Galerkin weights of the convolution ∫ g(t) S(x - t) dt over t < x, between any two panels.

Where S is smooth over a pair of panels, the weights are S at the lags between their nodes. Elsewhere the double
integral is a single one over the lag, of S times a piecewise polynomial, which `Tail.averages` gives exactly.
So jumps, singularities and a panel a million times wider than the scale of S cost no accuracy.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..arrays import Array, ragged_ranges
from .mesh import Mesh
from .panel import Panel, reference_panel
from .tails import StepTail, Tail

_LOG_CHANGE_PER_PANEL = 12.0  # the most that a resolved function changes by across a panel
_NEGLIGIBLE = -30.0  # the log of a share that even a crude rule gets right enough
_INTERVALS_AT_ONCE = 2000
_PAIRS_AT_ONCE = 2e6  # divided by order³; bounds the temporary arrays


@dataclass(frozen=True)
class Kernel:
    """For target panel k: `weights[k]` (node, source panel, node) and the projection `tail[k]` of S itself."""

    weights: Array
    tail: Array


def convolution(tail: Tail, mesh: Mesh, scale: float, first: int = 0) -> Kernel:
    """The rows of the panels from `first` on. `scale` is the lag over which S has most of its integral, or inf."""
    panel, edges, widths, order = mesh.panel, mesh.edges, mesh.widths, mesh.order
    rule, own_weights, _, to_panel = _tensors(order)
    targets = np.arange(first, mesh.cells)
    row, source, _ = ragged_ranges(targets)
    target = row + first
    gap, source_width = edges[target] - edges[source + 1], widths[source]
    with np.errstate(all="ignore"):
        share = np.log(tail(gap) * np.maximum(source_width / scale, 1)) + _LOG_CHANGE_PER_PANEL * (target - source + 1)
        rough = tail.span(gap, gap + widths[target] + source_width) > 1.3 * min(1, (order / 20) ** 2)
        rough &= (share > _NEGLIGIBLE) | (scale == np.inf)
        near, far = rough.nonzero()[0], (~rough & ((share > 2 * _NEGLIGIBLE) | (scale == np.inf))).nonzero()[0]

        weights = np.zeros((len(targets), order, mesh.cells, order))
        own = widths[first:]
        averages = tail.averages(
            np.concatenate([0 * own, edges[first:-1] - edges[0]]), np.concatenate([own, own]), rule
        )
        blocks = (averages[: len(own)] * own[:, None]) @ own_weights
        weights[targets - first, :, targets] = blocks.reshape(-1, order, order)
        chunk = int(_PAIRS_AT_ONCE / order**3)
        for pairs, blocks_of, size in ((near, _rough_blocks, chunk), (far, _smooth_blocks, chunk * order)):
            for start in range(0, len(pairs), size):
                k = pairs[start : start + size]
                weights[row[k], :, source[k]] = blocks_of(tail, panel, gap[k], widths[target[k]], source_width[k])
    return Kernel(weights, averages[len(own) :] @ to_panel / panel.weights)


def edge_projections(tail: Tail, mesh: Mesh, edges: int) -> Array:
    """(panel, node, edge): S(x - edge) projected on each panel beyond it, for the first `edges` edges."""
    rule, _, _, to_panel = _tensors(mesh.order)
    target, edge, _ = ragged_ranges(np.minimum(np.arange(mesh.cells) + 1, edges))
    gap, result = mesh.edges[target] - mesh.edges[edge], np.zeros((mesh.cells, mesh.order, edges))
    with np.errstate(all="ignore"):
        reached = (tail(gap) > 0).nonzero()[0]
        for start in range(0, len(reached), _INTERVALS_AT_ONCE):
            k = reached[start : start + _INTERVALS_AT_ONCE]
            averages = tail.averages(gap[k], mesh.widths[target[k]], rule)
            result[target[k], :, edge[k]] = averages @ to_panel / mesh.panel.weights
    return result


def pointwise(tail: Tail, mesh: Mesh) -> Array:
    """Weights (panel, node) for ∫ G(t) S(X - t) dt at the last edge X, where G integrates g up to its panel's end."""
    with np.errstate(all="ignore"):
        averages = tail.averages(mesh.edges[-1] - mesh.edges[1:], mesh.widths, _tensors(mesh.order)[0])
    return averages @ _integrals_at_rule(mesh.order) * mesh.widths[:, None] ** 2


@cache
def _integrals_at_rule(order: int) -> Array:
    panel, lags = reference_panel(order), _tensors(order)[0].nodes
    return lags[:, None] * panel.basis(1 - lags) @ panel.mean_to_right


@cache
def _tensors(order: int) -> tuple[Panel, Array, Array, Array]:
    """The rule over the lag; at its nodes, the basis's overlap within a panel and across a corner, and the basis."""
    panel, rule = reference_panel(order), reference_panel(2 * order)
    lag, along = rule.nodes[:, None], panel.nodes

    def overlap(first: Array, second: Array, length: Array) -> Array:
        return (panel.basis(first) * (length * panel.weights)[..., None]).transpose(0, 2, 1) @ panel.basis(second)

    own = overlap(lag + (1 - lag) * along, (1 - lag) * along, 1 - lag) / panel.weights[:, None]
    corner = overlap(lag * along, lag * (1 - along), lag)
    return rule, own.reshape(rule.order, -1), corner.reshape(rule.order, -1), panel.basis(rule.nodes)


def _smooth_blocks(tail: Tail, panel: Panel, gap: Array, target: Array, source: Array) -> Array:
    if isinstance(tail, StepTail):  # between its steps, one value serves the whole block
        lags = (gap + (target + source) / 2)[:, None, None]
    else:
        ahead = gap[:, None] + target[:, None] * panel.nodes
        lags = ahead[:, :, None] + (source[:, None] * panel.nodes[::-1])[:, None, :]
    return tail(lags) * (source[:, None] * panel.weights)[:, None, :]


def _rough_blocks(tail: Tail, panel: Panel, gap: Array, target: Array, source: Array) -> Array:
    """As the lag grows, the narrower panel enters the wider one, slides through it, and leaves."""
    rule, _, corner, to_panel = _tensors(panel.order)
    count, order = len(gap), panel.order
    narrow, wide = np.minimum(target, source), np.maximum(target, source)
    ratio = (narrow / wide)[:, None]
    sliding = (ratio[:, 0] < 1).nonzero()[0]
    averages = tail.averages(
        np.concatenate([gap, gap + wide, (gap + narrow)[sliding]]),
        np.concatenate([narrow, narrow, (wide - narrow)[sliding]]),
        rule,
    )
    # Blocks are (wide node, narrow node) here, both counted from the end that faces the other panel.
    restriction = panel.basis(ratio * panel.nodes).transpose(0, 2, 1) * ratio[:, None]
    blocks = restriction @ (averages[:count] @ corner).reshape(count, order, order)
    blocks += (restriction @ (averages[count : 2 * count, ::-1] @ corner).reshape(count, order, order))[:, ::-1, ::-1]
    if len(sliding):
        ratio = ratio[sliding]
        places = (ratio * panel.nodes[::-1])[:, :, None] + ((1 - ratio) * panel.nodes)[:, None, :]
        factors = (averages[2 * count :] @ to_panel * (1 - ratio))[:, None, :]
        blocks[sliding] += panel.basis_sums(places, factors).transpose(0, 2, 1) * panel.weights
    blocks = np.where((target >= source)[:, None, None], blocks, blocks.transpose(0, 2, 1))
    return blocks[:, :, ::-1] * (source[:, None] / panel.weights)[:, :, None]
