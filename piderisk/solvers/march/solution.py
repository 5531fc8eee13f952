"""The march as a Solution: it goes as far as it is asked, and what it has answered never changes."""

import math
import threading
from dataclasses import dataclass, fields

import numpy as np

from ...arrays import Array, sums_from_right
from ...errors import UnsupportedModel
from ...grids.mesh import Grid, Mesh
from ..exponential_tail import ExponentialTail, bending, continued_edges, decay_rates
from ..outlook import Outlook
from ..solution import UNDERFLOW, Estimate, Query
from .closure import Closure, close
from .front import NUDGE, Front
from .origin import find_origin
from .stepper import ORDER, STEPPED_ORDER, Stepper
from .steps import Restoration

_STEP_SHARE, _CLOSURE_SHARE, _CONTINUATION_SHARE = 0.4, 0.02, 0.3  # of the tolerance
_FOLDINGS = 690.0  # from 1 down to 1e-300
_TELLING_FOLDINGS = 0.5  # over shorter panels any curve passes for an exponential
_QUADRATURE_ERROR = 1.2e-14  # of the claim integral, rounding included
_VARIANT_WEIGHTS = np.array([1, _QUADRATURE_ERROR / NUDGE])
_PANELS_PER_CLOSURE = 8  # for a law of many atoms, whose batches are short
_PILOT_RTOL = 3e-2
_FARTHEST = 1e60  # in units; a power tail is extrapolated from here, with its error


@dataclass(frozen=True)
class _Settled:
    """The panels whose values are final, normalised. Pairs are (ruin, survival)."""

    anchors: Array  # ψ at the right edge, and φ at the left one
    means: Array  # of g, from each node to that edge
    local_errors: Array
    relative_errors: Array

    def joined(self, other: "_Settled") -> "_Settled":
        return _Settled(*[np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)])


class MarchSolution:
    obstacle = "rounding, which a small net profit or a slowly falling tail magnifies, or a rough coefficient or law"

    def __init__(self, outlook: Outlook, rtol: float, grid: Grid | None = None) -> None:
        self.outlook, self.rtol = outlook, rtol
        origin = find_origin(outlook)
        self.origin, self._regrowth = origin.x, origin.regrowth
        stepped = any(law.has_many_atoms for law, _ in outlook.equation.claims)
        order = grid.order if grid else STEPPED_ORDER if stepped else ORDER
        self._front = Front(outlook.equation, self.origin, order)
        # Panels shrink only slowly with the error of a many-atom law, so a pilot says how much is really allowed.
        odds = MarchSolution(outlook, _PILOT_RTOL).odds if stepped and rtol < _PILOT_RTOL else None
        self._stepper = Stepper(self._front, outlook, _STEP_SHARE * rtol, odds)
        self._lock = threading.RLock()
        self._settled: _Settled | None = None
        self._count, self._asked = 0, 0.0
        self._totals, self._total_error = np.ones(3), 0.0
        self._closure: Closure | None = None  # the latest
        self._end: Closure | None = None  # the one at which the march stopped for good
        self._exponential: ExponentialTail | None = None
        self._restoration: Restoration | None = None
        with np.errstate(all="ignore"):
            if grid is not None:
                self._stepper.follow(grid.edges[grid.edges > self.origin * (1 + 1e-9)] - self.origin)
            self._reach(0.0)

    @property
    def grid(self) -> Grid:
        edges = np.union1d(0, self.origin + self._front.edges)
        if self._exponential:
            edges = continued_edges(edges, self._asked, self._exponential.rate)
        return Grid(edges, self._front.order)

    def odds(self, u: Array) -> Array:
        """ψ / φ, roughly: interpolated between the edges."""
        with self._lock:
            self._reach(float(u[-1] - self.origin))
            assert self._settled is not None
            ruin, edges = self._settled.anchors[:, 0], self.origin + self._front.edges[1 : self._count + 1]
            survival = np.append(self._settled.anchors[1:, 1], 1 - ruin[-1])
            odds = np.exp(np.interp(u, edges, np.log(np.maximum(ruin, 1e-320) / np.maximum(survival, 1e-300))))
            beyond = u > edges[-1]
            if beyond.any():
                odds[beyond] = self.evaluate(u[beyond], Query()).value
            return odds

    def evaluate(self, u: Array, query: Query) -> Estimate:
        side = int(query.quantity == "survival")
        x = u - self.origin
        with self._lock, np.errstate(all="ignore"):
            self._asked = float(u.max(initial=self._asked, where=u < math.inf))
            self._reach(self._asked - self.origin)
            front, settled = self._front, self._settled
            assert settled is not None
            mesh = Mesh(front.edges[: self._count + 1], front.order)
            inside = np.minimum(np.maximum(x, 0), mesh.edges[-1])
            cell, place = mesh.locate(inside)
            distance = inside - mesh.edges[cell] if side else mesh.edges[cell + 1] - inside
            mean = mesh.panel.interpolate(settled.means[:, side].take(cell, 0), place)
            value = settled.anchors[cell, side] + distance * mean
            error = settled.local_errors[cell] * (np.minimum(1, 100 * place) if side else 1)
            error += settled.relative_errors[:, side].take(cell) * value
            if self._restoration:
                steps = self._restoration(inside) * (front.step_size / self._totals[0])
                # Its rounding would swamp a survival that starts from 0.
                steps *= np.minimum(inside / (1e-6 * mesh.edges[1]), 1)
                value += -steps if side else steps
            if (beyond := x >= mesh.edges[-1]).any():
                self._extrapolate(u[beyond], side, value, error, beyond)
            if self.origin:
                below = x < 0
                value[below] = 1 - side
                error[below] = np.where(u[below] > (self.outlook.floor or 0), 2 * self._first_survival(), 0)
        return Estimate(value, error)

    def _first_survival(self) -> float:
        """A bound on φ at the origin."""
        front = self._front
        near = self.origin - (self.outlook.floor or 0)
        return float((front.initial + abs(front.slopes[0, 0, 0]) * near) / self._totals[0])

    def _extrapolate(self, u: Array, side: int, value: Array, error: Array, beyond: Array) -> None:
        """Beyond the last panel the curve has vanished, or follows an exponential, a power or the claims' tail."""
        assert self._settled is not None
        last, doubt = self._settled.anchors[-1, 0], self._settled.relative_errors[-1, 0]
        end, law, edge = self._end or Closure(np.zeros(1), 0.0), self._front.law, self._front.edges[self._count]
        ratio = u / (self.origin + edge)
        if self._exponential:
            ruin, bound = self._exponential(u)
            ruin[u == math.inf] = 0
        elif end.exponent:
            ruin = last * ratio**-end.exponent
            bound = ruin * doubt * (1 + end.exponent * np.log(np.minimum(ratio, 1e308)))
        elif law and edge > _FARTHEST * self._front.equation.unit and last > 0 and end.mass[0] > end.error == 0:
            # Under steady coefficients one large claim ruins, so ψ follows ∫ S, up to a share of the order of ψ.
            ruin = last * law.law.integrated_tail(u) / law.law.integrated_tail(self.origin + edge)
            # Where S underflows, a tabulated ∫ S is only an upper bound.
            bound = ruin * np.where(law.law.sf(u) > UNDERFLOW, doubt + 2 * last / (1 - last), 1)
        else:
            ruin, bound = np.where(ratio > 1, 0, last), last + end.error / self._totals[0]
        value[beyond] = 1 - ruin if side else ruin
        error[beyond] = np.where(u == math.inf, 0, bound)

    def _reach(self, x: float) -> None:
        while self._end is None and (self._count == 0 or self._front.edges[self._count] <= x):
            if self._closure is not None and self._closure.error == 0:
                self._exponential = self._settled_exponential(self._closure)
            if self._exponential:
                self._end = self._closure
            else:
                self._extend()

    def _extend(self) -> None:
        front, stepper = self._front, self._stepper
        goal = len(front.slopes) + (_PANELS_PER_CLOSURE if stepper.is_fine else 1)
        while len(front.slopes) < goal and front.edges[-1] < stepper.end:
            stepper.advance()
        closure, size = close(front, self.outlook, self._regrowth), abs(front.survival)
        underflown = abs(front.masses[-1, 0]) < 1e-305 * size and self.origin + front.edges[-1] < self.outlook.last_loss
        if underflown and not closure.error < size:
            raise UnsupportedModel(
                f"premium: the business loses again at reserves up to {self.outlook.last_loss:.6g}, after ψ has "
                "fallen below 1e-300, so floating point cannot weigh the two. Remove that region, or give a horizon."
            )
        vanished = abs(closure.mass[0]) + closure.error <= 1e-301 * size
        final = vanished or underflown or front.edges[-1] > _FARTHEST * front.equation.unit
        self._settle(closure, final)
        if front.steps:
            self._restoration = Restoration(front.steps, front.mesh, front.step_panels)
        self._closure, self._end = closure, closure if final else None

    def _settled_exponential(self, closure: Closure) -> ExponentialTail | None:
        """The curve's continuation, if it is exponential closely enough to serve all the way down to 1e-300."""
        front, edges = self._front, self.origin + self._front.edges[-3:]
        if len(front.masses) < 3 or edges[0] < self.outlook.steady_from or (front.law and not front.law.law.mgf_limit):
            return None
        rates = decay_rates(edges, (sums_from_right(front.masses[-2:]) + closure.mass).T)
        rate, inherent = rates[0, 1], np.abs(rates[1:, 1] - rates[0, 1]) @ _VARIANT_WEIGHTS
        if not rate * np.diff(edges).min() > _TELLING_FOLDINGS:
            return None
        room, drift = max(_CONTINUATION_SHARE * self.rtol * rate / _FOLDINGS, inherent), 2 * abs(rates[0, 0] - rate)
        if not drift < room or not (drift := drift + bending(self.outlook, edges[-1], rate)) < room:
            return None
        assert self._settled is not None
        last, error = self._settled.anchors[-1, 0], self._settled.relative_errors[-1, 0]
        return ExponentialTail(edges[-1], last, error, rate, drift + inherent + _QUADRATURE_ERROR * rate)

    def _settle(self, closure: Closure, final: bool) -> None:
        """Fix the values of the panels that the closure's error no longer matters to."""
        front, first = self._front, self._count
        tails = sums_from_right(front.masses[first:]) + closure.mass
        share = max(_CLOSURE_SHARE * self.rtol, 1e-13)
        count = len(tails) - 1 if final else int(np.count_nonzero(closure.error <= share * np.abs(tails[1:, 0])))
        if count == 0:
            return
        if first == 0:
            self._totals = front.initial + tails[0]
            self._total_error = closure.error / abs(self._totals[0])
        end, panel = first + count, front.mesh.panel
        heads = front.initial + np.concatenate([np.zeros((1, 3)), front.masses[:end].cumsum(0)])[first:]
        values = np.stack([tails[: count + 1], heads], 1) / self._totals
        gaps = np.abs(values[:, :, 1:] / values[:, :, :1] - 1) @ _VARIANT_WEIGHTS
        gaps[:, 0] += closure.error / np.abs(tails[: count + 1, 0])
        gaps[~np.isfinite(gaps)] = 0  # where the value itself is 0
        slopes = front.slopes[first:end, 0] / self._totals[0]
        settled = _Settled(
            np.stack([values[1:, 0, 0], values[:-1, 1, 0]], 1),
            np.stack([slopes @ panel.mean_to_right.T, slopes @ panel.mean_from_left.T], 1),
            front.errors[first:end] / abs(self._totals[0]),
            np.maximum(gaps[1:], gaps[:-1]) + self._total_error + 10 * _QUADRATURE_ERROR,
        )
        self._settled, self._count = settled if self._settled is None else self._settled.joined(settled), end
