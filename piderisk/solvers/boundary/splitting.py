"""Cutting the panels that miss their tolerance."""

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh

_SLOW_DECAY = 0.1  # of Legendre coefficients over four degrees: slower than this means a singularity
_NARROWEST = 1e-11  # of the reserve; rounding in the nodes would spoil a narrower panel
_WITHIN_LAYER = 0.02  # noise smooths the curve on a panel this much of its layer, and magnifies rounding on a finer one


def split(mesh: Mesh, excess: Array, shapes: Array, layers: Array, stepped: bool, most_panels: int) -> Array:
    """New edges. `excess` is each panel's error over its allowance, and `shapes` its worst curve at the nodes.

    `layers` is the thinnest layer in each panel where the noise balances the drift, and 0 without noise.
    With `stepped` laws every panel holds many weak kinks, so that only even cuts help.
    """
    panel, order, new = mesh.panel, mesh.order, [mesh.edges]
    missing = (excess > 1) & (mesh.widths > _NARROWEST * mesh.edges[1:])
    room = most_panels - mesh.cells
    for k in missing.nonzero()[0]:
        if (room := room - len(new[-1]) * (len(new) > 1)) <= 0:
            break
        if k > 2 and missing[k - 3 : k].all() and not stepped:
            # In a long run of misses, the size of each error is inherited and says little about its own panel.
            new.append((mesh.edges[k : k + 1] + mesh.edges[k + 1]) / 2)
            continue
        left, right, miss = mesh.edges[k], mesh.edges[k + 1], min(excess[k], 1e30)
        modes = np.abs(coefficients := panel.to_legendre @ shapes[k])
        singular = order < 6 or modes[-2:].sum() > _SLOW_DECAY * modes[-6:-4].sum()
        peak = np.abs(panel.from_legendre[:, order // 2 :] @ coefficients[order // 2 :]).argmax()
        alternating = abs(np.sign(coefficients[-5:]) @ (-1.0) ** np.arange(5)[-order:]) == 5
        steady = abs(np.sign(coefficients[-5:]).sum()) == 5
        if singular and not stepped and ((peak == 0 and alternating) or (peak == order - 1 and steady)):
            # The coefficients of x^a fall as n^-(2a + 1), and each step towards it gains 3.5^a.
            fall = np.log(modes[-6:-4].sum() / modes[-2:].sum()) / np.log((order - 1) / (order - 5)) if order > 6 else 4
            gain = np.clip((fall - 1) / 2 * np.log(3.5), 0.4, 2)
            offsets = (right - left) * 3.5 ** -np.arange(1.0, 2 + min(np.log(miss) / gain, 10 / gain**0.5 - 2))
            if corner := left if peak == 0 else right:
                offsets = offsets[offsets > max(_NARROWEST * corner, _WITHIN_LAYER * min(layers[k], right - left))]
            new.append(left + offsets if peak == 0 else right - offsets)
            continue
        parts = int(
            np.clip(np.ceil(1.1 * miss ** (1 / (2.5 if singular and stepped else order - 2))), 2, 4 if singular else 6)
        )
        new.append((np.geomspace if right > 2 * left > 0 else np.linspace)(left, right, parts + 1)[1:-1])
    return np.unique(np.concatenate(new))
