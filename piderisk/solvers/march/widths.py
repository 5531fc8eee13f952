"""Guessing the widths of the next panels, so that a whole batch can be integrated in one call."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...grids.panel import Panel

AIM = 12.0  # the margin of allowed over estimated error to aim for; it keeps rejections rare
_EARLY_RATIO = 3.5
_UNINFORMATIVE = 1e5  # a larger margin is rounding, and says only that the panel could be wider


@dataclass
class Widths:
    """A panel is limited either by its distance from a singularity or by the e-foldings of g across it.

    The first limit is `ratio` × (x - `corner`). The second is `foldings` / |d log g / dx|, where that rate is `rate`
    at `anchor` and goes on as the power -`fade` of x, plus the linear `trend`. Below `early` the ratio is larger.
    """

    corner: float
    rate: float
    early: float = 0.0
    ratio: float = 1.8
    foldings: float = 7.0
    most_foldings: float = math.inf
    anchor: float = 0.0
    fade: float = 0.0
    trend: float = 0.0

    def at(self, x: float) -> float:
        geometric = (_EARLY_RATIO if 0 < x < self.early else self.ratio) * (x - self.corner)
        return min(geometric, self._exponential(x + min(geometric, self._exponential(x)) / 2))

    def _exponential(self, x: float) -> float:
        rate = (
            self.rate * (self.anchor / max(x, self.anchor / 2)) ** self.fade
            if self.fade
            else self.rate + self.trend * (x - self.anchor)
        )
        return min(self.foldings, self.most_foldings) / (abs(rate) + 1.5 * math.sqrt(abs(self.trend)) + 1e-300)

    def observe(self, left: float, width: float, g: Array, panel: Panel) -> None:
        """Read the rate and its change from g on a panel."""
        picks = [0, panel.order // 2, -1]
        (x0, x1, x2), (g0, g1, g2) = (left + width * panel.nodes[picks]).tolist(), np.log(np.abs(g[picks])).tolist()
        if not (math.isfinite(g0 + g1 + g2) and x0 < x1 < x2):
            self.rate = self.trend = 0.0
            return
        before, self.rate, self.anchor = (g1 - g0) / (x1 - x0), (g2 - g1) / (x2 - x1), (x1 + x2) / 2
        if self.rate * before > 0 and abs(self.rate) < abs(before):
            self.fade, self.trend = min(math.log(before / self.rate) / math.log((x1 + x2) / (x0 + x1)), 1), 0.0
        else:
            self.fade, self.trend = 0.0, (self.rate - before) / (x2 - x0) * 2

    def adjust(self, left: float, width: float, margin: float, sensitivity: float) -> None:
        """Correct the limit that governed a panel whose error was 1 / `margin` of its allowance."""
        factor = (min(margin, _UNINFORMATIVE) / AIM) ** (1 / sensitivity) * (1.3 if margin > _UNINFORMATIVE else 1)
        wanted = width * min(max(factor, 0.2), 2)
        self.early *= margin >= 1
        geometric, exponential = self.ratio * (left - self.corner), self._exponential(left + width / 2)
        if wanted > width:
            # A panel that a kink cut short says nothing against the wider one that was planned.
            self.foldings = min(self.foldings * max(wanted / exponential, 1), 8.0)
            self._set_geometric(left, max(wanted, geometric))
        elif exponential < 1.6 * width:
            self.foldings *= min(wanted / exponential, 1)
        else:
            self._set_geometric(left, wanted)

    def restart(self, left: float, width: float) -> None:
        """Begin again with this width, as after a singularity at `left`."""
        self.ratio, self.corner, self.early = 1.6, left - width / 1.6, 0.0

    def hold(self, left: float, width: float) -> None:
        """Go on from `left` with this width, growing only slowly."""
        self.ratio, self.corner, self.early, self.rate = 0.1, left - width / 0.1, 0.0, 0.0

    def _set_geometric(self, left: float, width: float) -> None:
        ratio = width / (left - self.corner)
        self.ratio = min(max(ratio, 0.6), 3)
        self.corner = left - width / self.ratio
