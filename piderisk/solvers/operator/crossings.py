"""How much of the traffic up and down across an edge cancels.

On a panel far wider than a claim, the premium couples it to the next panel and the claims to the previous one, as
two opposite drifts. Left so, an error would fade from panel to panel only by their ratio, which is nearly 1, and
would outlast a tail that falls faster. Taking the common part out of both leaves the net drift, which damps it at once.
"""

import math

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh
from ..equation import Equation, Groups

_MIXED = 4.0  # changes of state, while the drift crosses a node's spacing, from which the states act as one


def cancelled(equation: Equation, mesh: Mesh, drift: Array) -> Array:
    """(state, inner edge). Only jumps within a node's spacing of the edge count, which keeps the scheme stable."""
    edges, panel = mesh.edges[1:-1], mesh.panel
    spacing = np.minimum(mesh.widths[1:], mesh.widths[:-1]) / mesh.order**2

    def flow(groups: Groups, rates: Array) -> Array:
        result = np.zeros((len(drift), len(edges)))
        for law, members in groups:
            if law.mean < math.inf:
                result[members] = rates[members] * np.maximum(law.mean - law.law.integrated_tail(spacing), 0)
        return result

    before, after = (drift @ panel.at_right)[:, :-1], (drift @ panel.at_left)[:, 1:]
    up = np.maximum(np.minimum(before, after), 0)
    if equation.gains:
        up += flow(equation.gains, equation.gain_rates(edges))
    down = np.maximum(-np.maximum(before, after), 0)
    down += flow(equation.claims, equation.claim_rates[:, None] * equation.speed(edges))
    states = equation.states
    # A claim that also changes the state crosses the edge into another state's curve.
    keeps_state = np.count_nonzero(states.claims, 1) == (states.claims.diagonal() != 0)
    apart = np.minimum(up, down) * keeps_state[:, None]
    if states.size == 1:
        return apart
    weights, rate = states.mixing
    mean_up, mean_down = weights @ up, weights @ down
    together = up * np.clip(mean_down / (mean_up + 1e-300), 0, 1)
    share = rate * spacing / (rate * spacing + _MIXED * np.abs(mean_up) + 1e-300)
    return apart + share * (together - apart)
