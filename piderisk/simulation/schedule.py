"""Where coefficients are read, and how long a step may be."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Array
from ..coefficients import Coefficient
from ..models import RiskModel
from ..models.dynamics import Dynamics

_CHANGE = 0.07  # of a coefficient, relative to its size, in one step
CEILING = 1e100  # no reserve grows beyond this, so that its variance stays finite
_TIME_SCAN = 20_011  # a prime, so that no round number of seasons falls on the same phase at every point
_LEAST_CELLS = 6
_FAR = 1e15  # typical lengths, beyond which coefficients are taken to keep their form


def all_coefficients(model: RiskModel) -> list[Coefficient]:
    own, speed = [c for moves in model.dynamics for c in moves.coefficients], model.environment.speed
    return own if speed is None else [*own, speed]


def typical_length(model: RiskModel, u: float, z: float) -> float:
    """The size of a claim; without any, that of a gain, of the noise's boundary layer or of u."""
    for laws in ([moves.claims for moves in model.dynamics], [moves.gains for moves in model.dynamics]):
        if present := [law.at(z).scale_hint for law in laws if law is not None]:
            return min(present)
    moves = model.dynamics[0]
    drift, half_variance = abs(float(moves.drift(0.0, z))), float(moves.half_variance(0.0, z))
    lengths = [half_variance / drift if drift else 0.0, u]
    return min((length for length in lengths if length > 0), default=1.0)


def reserve_ceiling(model: RiskModel, u: float, z: float) -> float:
    """A reserve that paths are held below, so that neither it nor a coefficient overflows."""
    x = CEILING * 2.0 ** np.arange(-600, 1)
    huge = np.any([np.abs(c.unchecked(2 * x, z)) > CEILING**1.2 for c in all_coefficients(model)], 0) & (x > u)
    return max(float(x[max(huge.argmax() - 1, 0)]), u) if huge.any() else CEILING


def reserve_scan(model: RiskModel, length: float, u: float, z: float, ceiling: float) -> tuple[Array, Array]:
    """Reserves at which to read the coefficients, closer near their breaks; and those breaks."""
    top = _FAR * max(length, u)
    scan = np.append(0, np.geomspace(1e-4 * length, top, int(8 * math.log(1e4 * top / length))))
    # A coefficient that fails far out is an error only if a path gets there.
    usable = np.all([c.allowed.holds(c.unchecked(scan, z)) for c in all_coefficients(model)], 0)
    scan = scan[: max(int(np.append(usable & (scan <= ceiling), False).argmin()), 2)]
    breaks = np.unique(np.concatenate([c.breaks("x", scan, z=z) for c in all_coefficients(model)]))
    near = breaks[:20, None] + length * np.outer(2.0 ** np.arange(-3, 12), [-1, 1]).ravel()
    return np.union1d(scan, near[(near > 0) & (near < scan[-1])]), breaks


def time_cells(model: RiskModel, horizon: float, refine: float, x: Array, z: Array) -> Array:
    """The edges of cells of time, in which every coefficient hardly changes and none jumps."""
    scan = np.linspace(0, horizon, _TIME_SCAN)
    varying = [coefficient for coefficient in all_coefficients(model) if "t" in coefficient.variables]
    if not varying:
        return np.array([0, horizon])
    changes, breaks = np.zeros(len(scan) - 1), []
    for coefficient in varying:
        values = np.abs(steps := coefficient(x[:, None, None], z[:, None], scan))
        # Against the value itself where growth is steady, but not where a season passes through 0.
        sizes = np.maximum(values[..., 1:], np.maximum.accumulate(values, -1)[..., 1:] / 2)
        sizes = np.maximum(sizes, values.mean(-1, keepdims=True) / 10) + 1e-300
        changes = np.maximum(changes, (np.abs(np.diff(steps)) / sizes).max((0, 1)))
        breaks.append(coefficient.breaks("t", scan, x=float(x[-1]), z=float(z[0])))
    counts = np.append(0, refine * (changes.clip(max=3 * _CHANGE) / _CHANGE + _LEAST_CELLS / len(changes)).cumsum())
    edges = np.interp(np.linspace(0, counts[-1], math.ceil(counts[-1]) + 1), counts, scan)
    return np.unique(np.concatenate([edges, *breaks]).clip(0, horizon))


@dataclass(frozen=True)
class StepLimits:
    """The longest step from a reserve in each cell between the `edges`."""

    edges: Array
    steps: Array

    def __call__(self, x: Array) -> Array:
        return self.steps[self.edges.searchsorted(x)]

    @classmethod
    def of(
        cls,
        moves: Dynamics,
        rates: list[Coefficient],
        meets_thresholds: bool,
        scan: tuple[Array, Array],
        z: Array,
        t: Array,
        length: float,
        refine: float,
    ) -> Self:
        """Steps short enough for the coefficients of every cell that they are likely to reach."""
        x, breaks = scan
        at = x, z[:, None, None], t[:, None]
        drift, half_variance = (f(*at).reshape(-1, len(x)) for f in (moves.drift, moves.half_variance))
        widths = np.diff(x)
        rough = np.diff(breaks.searchsorted(x)) > 0
        spans = np.where(rough, np.maximum(widths, length / 4), widths)
        speed, noise = (np.maximum(v[1:], v[:-1]) for v in (np.abs(drift).max(0), half_variance.max(0)))
        pace = np.maximum(np.abs(np.diff(drift)) / spans, 4 * (np.diff(np.sqrt(half_variance)) / spans) ** 2).max(0)
        if meets_thresholds:
            pace[rough] = 0
        for rate in rates:
            values = rate(*at).reshape(-1, len(x))
            slope = (np.abs(np.diff(values)) / (np.maximum(values[:, 1:], values[:, :-1]) + 1e-300)).max(0) / spans
            pace = np.maximum(pace, np.maximum(slope * speed, slope * slope * noise) / 4)
        own = _CHANGE / pace
        if half_variance[:, 0].max() > 0:
            # A bridge takes the drift as constant, which errs by c² c' h² / 8D in the exponent of its crossing.
            layer = math.sqrt(noise[0]) / speed[0] / np.sqrt(pace[0]) if speed[0] * pace[0] > 0 else math.inf
            own[0] = min(own[0] / 2, _CHANGE * layer)

        def travel(distance: Array) -> Array:
            return np.where(distance > 0, np.minimum(distance / (2 * speed), distance**2 / (18 * noise)), 0)

        distances = np.maximum(x[:-1, None] - x[1:], x[:-1] - x[1:, None])
        steps = np.maximum(own[:, None], travel(distances)).min(0)
        return cls(x[1:-1], np.minimum(steps, travel(np.maximum(x[1:], 4 * length))) / refine)
