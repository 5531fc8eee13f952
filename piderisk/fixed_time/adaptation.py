"""Where a solved law shows that its panels are too wide or its range too short."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..grids.panel import reference_panel
from .layout import FAR_RATIO, Layout
from .plan import OUTSIDE, Plan
from .profile import Profile

MAX_CELLS = 200
# Of a far panel in a moment. Beyond, the tail is summed as a series, which suits a stationary law's power tail.
_MAX_WEIGHT, _MAX_STATIONARY_WEIGHT = 1e8, 1e3
_DRAINED = 3.0  # a leak also steepens the last panels, which makes the tail look lighter than it is
_FAR_END = 1e120


def last_modes(masses: Array) -> Array:
    """For each panel, about the error that cutting its series short leaves in the distribution function."""
    return np.abs(masses @ reference_panel(masses.shape[1]).from_legendre[:, -2:]) @ np.array([0.3, 0.7])


@dataclass(frozen=True)
class Run:
    """One solve on a layout. A `power` gives the tails the weight that they have in that moment."""

    plan: Plan
    layout: Layout
    t: float
    power: int
    profile: Profile
    history: Array  # each panel's roughness on the way, the later the weightier
    touched: Array  # the most that each outermost panel has held on the way

    @cached_property
    def ripples(self) -> Array:
        """The height of the steps that each panel is too wide to show."""
        (length, share), widths = self.plan.ripple, self.profile.mesh.widths
        return np.abs(self.profile.modes[:, 0]) * share * 2 * np.minimum(length / widths, 1) * (widths > 2 * length)

    @cached_property
    def beyond(self) -> Array:
        """For each side, the mass that has left the grid or feels its end."""
        if self.t < math.inf:
            return np.abs(self.profile.outside) + self.touched
        # A leak drains the last panel, and a little of every other. A slow tail holds much beyond them.
        last, before, third = self._end_masses
        ratio = np.minimum(before / third, 0.98)
        return last + _DRAINED * np.maximum(last, before * ratio) * ratio * self.layout.cells / (1 - ratio)

    @property
    def _end_masses(self) -> Array:
        """The three outermost panels' masses, on each side."""
        return np.abs(self.profile.modes[[[0, -1], [1, -2], [2, -3]], 0]) + 1e-300

    def _weights(self, places: Array) -> Array:
        if not self.power:
            return np.ones(places.shape)
        points, values = self.profile.steps
        body = np.abs(self.profile.origin + np.interp([0.1, 0.9], values, points)).max()
        size = np.abs(self.profile.origin + places) / max(body, 1e-6 * self.plan.scale)
        most = _MAX_WEIGHT if self.t < math.inf else _MAX_STATIONARY_WEIGHT
        return np.clip(size, 1, most ** (1 / self.power)) ** self.power

    def excess(self, smooth: float) -> Array:
        """How many times rougher than `smooth` each panel is."""
        mesh = self.profile.mesh
        roughness = last_modes(self.profile.masses) * self._weights(mesh.nodes.mean(1))
        can_show_ripples = mesh.widths[self.ripples > smooth].sum() / self.plan.ripple[0] < MAX_CELLS
        return np.maximum(roughness, self.ripples * can_show_ripples) / smooth

    def adapted(self, excess: Array, rounds: int, most_cells: float, extend: bool) -> Layout:
        """With the rough panels cut and the heavy tails lengthened, the more boldly the more `rounds` it has taken."""
        layout, profile = self.layout, self.profile
        parts = np.where((excess > 1) & (layout.room >= 2), np.where(excess > 3e3, 3, 2), 1)
        # A rough panel at an anchor, beside a smooth one, holds a singularity or a layer there.
        anchors = layout.anchors.at(self.t)[0] - profile.origin
        pinned = np.abs(profile.mesh.edges[:, None] - anchors).min(1) < 2e-3 * profile.gap
        beside = 30 * np.pad(excess, 1)
        towards = 1 * (pinned[1:] & (excess > beside[:-2])) - 1 * (pinned[:-1] & (excess > beside[2:]))
        towards *= (parts > 1) & (rounds > 1)
        graded = np.clip(np.log10(np.maximum(excess, 1)) * rounds / 2, 2, 8).astype(int)
        parts = np.where(towards != 0, graded, parts)
        order = (-excess).argsort()
        parts[order[(parts[order] - 1).cumsum() > min(most_cells, MAX_CELLS) - layout.cells]] = 1
        return layout.refined(parts, towards).extended(*self._more_panels(rounds) * extend)

    def _more_panels(self, rounds: int) -> Array:
        ends, (last, before, _) = self.profile.mesh.edges[[0, -1]], self._end_masses
        excess = self.beyond * self._weights(ends) / (OUTSIDE * (3 if self.t < math.inf else 150))
        fall = np.clip(before / last, FAR_RATIO ** (0.4 if rounds > 2 else 2), 1e3)
        needed = np.minimum(np.ceil(np.log(np.maximum(excess, 1)) / np.log(fall)), 2 + 2 * rounds).astype(int)
        return needed * (np.abs(ends) < _FAR_END) * (self.layout.cells < 1.5 * MAX_CELLS)
