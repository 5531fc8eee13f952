"""The path of a reserve that only drifts."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array
from ..errors import UnsupportedModel

Drift: TypeAlias = Callable[[Any, Any], Array]

_MAX_CALLS = 20_000  # of the drift; more means that the path chatters along a moving threshold
_TOO_FAR = 1e100
_INSIDE = 1e-12  # relative distance from a threshold or date at which one side's drift is read


class Chatter(UnsupportedModel):
    """The path switches between two drifts without end."""


@dataclass(frozen=True)
class Path:
    """From `starts[k]` on, the reserve is u + pieces[k](t); a piece that is a number is a place where it rests.

    The path is `factor` times that reserve, plus `shift`.
    """

    u: float
    drift: Drift
    starts: Array
    pieces: list[Any]
    shift: float = 0.0
    factor: float = 1.0

    def _piece(self, t: float) -> Any:
        return self.pieces[max(int(self.starts.searchsorted(t)) - 1, 0)]

    def position(self, t: float) -> float:
        piece = self._piece(t)
        return (piece if isinstance(piece, float) else self.u + float(piece(t)[0])) * self.factor + self.shift

    def velocity(self, t: float) -> float:
        piece = self._piece(t)
        return 0.0 if isinstance(piece, float) else self.factor * float(self.drift(self.u + float(piece(t)[0]), t))

    def positions(self, times: Array) -> Array:
        result = np.empty(times.shape)
        index = np.maximum(self.starts.searchsorted(times) - 1, 0)
        for k in np.unique(index):
            piece = self.pieces[k]
            result[index == k] = piece if isinstance(piece, float) else self.u + piece(times[index == k])[0]
        return result * self.factor + self.shift


def trace(drift: Drift, u: float, dates: Array, thresholds: Array, scale: float) -> Path:
    """Solve x' = drift(x, t) from u. The path rests at a threshold for as long as neither side carries it away."""
    try:
        return _trace(drift, u, dates, thresholds, scale, "DOP853", _MAX_CALLS // 10 + 200 * len(dates))
    except Chatter as failure:  # perhaps only stiff: a strong pull over a long time
        try:
            return _trace(drift, u, dates, thresholds, scale, "LSODA", _MAX_CALLS + 200 * len(dates))
        except ValueError:
            raise failure from None


def _trace(drift: Drift, u: float, dates: Array, thresholds: Array, scale: float, method: str, most_calls: int) -> Path:
    from scipy.integrate import solve_ivp

    bounds = np.concatenate([[-_TOO_FAR], thresholds, [_TOO_FAR]])
    margins = _INSIDE * np.maximum(np.abs(bounds), scale)
    starts: list[float] = []
    pieces: list[Any] = []
    x, calls = u, 0

    def slope(t: float, moved: Array, zone: int, first: float, last: float) -> Array:
        nonlocal calls
        if (calls := calls + 1) > most_calls:
            raise Chatter(_cannot_follow(t))
        place = min(max(u + moved[0], bounds[zone] + margins[zone]), bounds[zone + 1] - margins[zone + 1])
        return np.atleast_1d(drift(place, min(max(t, first), last)))

    for now, end in pairwise(dates.tolist()):
        first, last = now + _INSIDE * (end - now), end - _INSIDE * (end - now)
        while now < last:
            nearest = int(np.abs(bounds - x).argmin())
            zone = int(bounds.searchsorted(x)) - 1
            if abs(bounds[nearest] - x) <= margins[nearest] / 2:
                x = float(bounds[nearest])
                leaves, upwards = _departure(drift, x, margins[nearest], max(now, first), last)
                if leaves > max(now, first):
                    starts.append(now)
                    pieces.append(x)
                    if (now := leaves) >= last:
                        break
                zone = nearest if upwards else nearest - 1
            events = [_reaching(bounds[zone] - u, -1), _reaching(bounds[zone + 1] - u, 1)]
            options = {"rtol": 1e-13, "atol": 1e-14 * scale, "max_step": (dates[-1] - dates[0]) / 8}
            run = solve_ivp(slope, (now, end), [x - u], method, None, True, events, args=(zone, first, last), **options)
            x = float(bounds[zone + len(run.t_events[1])] if run.status == 1 else u + run.y[0, -1])
            if run.status < 0 or abs(x) >= _TOO_FAR:
                raise UnsupportedModel(_cannot_follow(run.t[-1]))
            starts.append(now)
            pieces.append(run.sol)
            now = float(run.t[-1])
    return Path(u, drift, np.array(starts), pieces)


def _reaching(distance: float, direction: int) -> Any:
    def event(t: float, moved: Array, *_: Any) -> float:
        return moved[0] - distance

    event.terminal, event.direction = True, direction  # type: ignore[attr-defined]
    return event


def _departure(drift: Drift, x: float, margin: float, now: float, last: float) -> tuple[float, bool]:
    """When the path leaves the threshold x, and whether it leaves upwards."""
    early, late = now, last
    for _ in range(6):
        times = np.linspace(early, late, 257)
        up, down = drift(x + margin, times) > 0, drift(x - margin, times) < 0
        # Between two sides that both lead away, the drift at the threshold itself decides.
        up, down = up & ~(down & (drift(x, times) <= 0)), down & ~(up & (drift(x, times) >= 0))
        if not (up | down).any():
            return last, True
        k = int((up | down).argmax())
        early, late = float(times[max(k - 1, 0)]), float(times[k])
        if k == 0:
            break
    return late, bool(up[k])


def _cannot_follow(t: float) -> str:
    return (
        f"t: the drift cannot be followed beyond t = {t:.6g}, where it explodes or keeps switching. "
        "Ask for an earlier time, or use simulate."
    )
