"""How the reserve moves between jumps, and whether it crosses 0 on the way."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..models.dynamics import Dynamics
from .diffusion import Local, bridge_hitting_share, expansion, moments, skewed
from .paths import NOBODY, Paths, pick
from .schedule import CEILING
from .thresholds import Piece, Thresholds

RUINED = -1e-300  # the reserve after creeping through 0


class Motion:
    """Exact for constant coefficients, and for interest without noise; otherwise `stepped`."""

    def __init__(self, moves: Dynamics, breaks: Array, ceiling: float) -> None:
        asset = moves.asset
        self._moves, self._ceiling = moves, ceiling
        parts = [moves.premium, moves.sigma, moves.interest]
        parts += [asset.drift, asset.volatility, asset.holding, asset.correlation] if asset else []
        named = frozenset().union(*[part.variables for part in parts])
        risky = asset is not None and asset.volatility.constant != 0
        self.noisy = risky or moves.sigma.constant != 0 or moves.extra_variance > 0 or moves.stable is not None
        self.level_free = "x" not in named and moves.interest.constant == 0 and not (asset and asset.proportional)
        self.stepped = "x" in named or (self.noisy and not self.level_free)
        self._thresholds = Thresholds(breaks) if "x" in named and not self.noisy and breaks.any() else None
        # Thresholds that move with z or t are not where the scan saw them.
        moving = any("x" in part.variables and len(part.variables) > 1 for part in parts)
        self.meets_thresholds = self._thresholds is not None and not moving
        self._polynomials = None if named else (_coefficients(moves.drift, 1), _coefficients(moves.half_variance, 2))

    def noise_jumps(self, breaks: Array, z: Array) -> bool:
        below, above = (self._moves.half_variance(breaks * side, z[:, None]) for side in (1 - 1e-6, 1 + 1e-6))
        return not np.allclose(below, above, rtol=1e-3, atol=0)

    def piece(self, paths: Paths, t: Any, drift: Array, limit: Any) -> Piece | None:
        if self._thresholds is None:
            return None
        return self._thresholds.piece(paths.x, drift, partial(self._moves.drift, z=paths.z, t=t), limit)

    def coefficients(self, paths: Paths, t: Any) -> tuple[Any, Any]:
        """The drift c and half the variance rate D."""
        if self._polynomials is None:
            at = paths.x, paths.z, t
            return self._moves.drift(*at), self._moves.half_variance(*at) if self.noisy else 0.0
        (c0, c1), (d0, d1, d2) = self._polynomials
        if self.level_free:
            return c0, d0
        return c0 + c1 * paths.x, np.abs(d0 + paths.x * (d1 + d2 * paths.x)) if d2 else d0

    def _expansions(
        self, paths: Paths, t: Any, c: Any, d: Any, h: Array, piece: Piece | None
    ) -> tuple[Local, Local, Any]:
        """c and D near each path, and D at a reserve of 0."""
        if self._polynomials is not None:
            (_, c1), (d0, d1, d2) = self._polynomials
            return Local(c, c1), Local(d, d1 + 2 * d2 * paths.x if d2 else 0.0, 2 * d2), d0
        reach = np.maximum(np.maximum(np.sqrt(2 * d * h), np.abs(c) * h), 1e-9 * paths.x + 1e-100).clip(
            max=self._ceiling / 2
        )

        def near(function: Callable[..., Array], value: Array) -> Local:
            return expansion(
                partial(function, z=paths.z, t=t), paths.x, value, reach, piece[:2] if piece else (0, np.inf)
            )

        if not self.noisy:
            return near(self._moves.drift, c), Local(0.0), 0.0
        at_zero = self._moves.half_variance(0.0, paths.z, t)
        return near(self._moves.drift, c), near(self._moves.half_variance, d), at_zero

    def move(
        self,
        paths: Paths,
        t: Any,
        h: Array,
        local: Any,
        extra: Any,
        piece: Piece | None,
        r: Any,
        rng: np.random.Generator,
    ) -> Array:
        """Move each path for the time h, and return those that cross 0. Their h is cut short at the crossing.

        `local` is what `coefficients` gave, and `extra` a further (c, D) or None. The noise is tilted by exp(-r x).
        """
        c, d = local if extra is None else (local[0] + extra[0], local[1] + extra[1])
        if self.level_free:
            drift, noise, d_at_zero = Local(c), Local(d), d
            change, variance = c * h, 2 * d * h if self.noisy else 0.0
        else:
            drift, noise, d_at_zero = self._expansions(paths, t, local[0], local[1], h, piece)
            drift, noise = drift._replace(value=c), noise._replace(value=d)
            d_at_zero = d_at_zero if extra is None else d_at_zero + extra[1]
            change, variance = moments(drift, noise, h)
        if self.noisy:
            end, crossed = self._diffuse(paths, t, h, change, variance, noise, d_at_zero, r, rng)
        else:
            end, crossed = _flow(paths.x, h, change, drift, piece)
        if not self.level_free:
            np.minimum(end, self._ceiling, out=end)
        end[crossed] = RUINED
        paths.x = end
        return crossed

    def _diffuse(
        self,
        paths: Paths,
        t: Any,
        h: Array,
        change: Array,
        variance: Any,
        noise: Local,
        d_at_zero: Any,
        r: Any,
        rng: np.random.Generator,
    ) -> tuple[Array, Array]:
        x, normal, spread = paths.x, rng.standard_normal(len(paths)), np.sqrt(variance)
        shift = 0.0 if r is None else -r * spread
        drawn = normal if r is None else normal + shift
        end = x + change + (skewed(variance, noise.slope, h, drawn) if np.ndim(noise.slope) else spread * drawn)
        bridge = variance
        if not self.level_free:
            # The geometric mean of the noise at 0 and on the way, as Lamperti's transform gives.
            bridge = 2 * h * np.sqrt(d_at_zero * np.maximum(noise.value + noise.slope * (end - x) / 2, 0))
            if not np.all(d_at_zero):
                # Without noise at 0, only a negative drift there can take the reserve through.
                end = np.where((d_at_zero == 0) & (self._moves.drift(0.0, paths.z, t) >= 0), np.abs(end), end)
        crossed = ((2 * x * end < bridge * rng.standard_exponential(len(x))) | (end < 0)).nonzero()[0]
        log_ratio = None if r is None else -shift * (normal + shift / 2)
        if len(crossed):
            # The step is that of a Brownian motion whose end is stretched by 1/k, where k is not far from 1.
            start, k = x[crossed], bridge[crossed] / variance[crossed]
            brownian = (k > 0.5) & (k < 2)
            k[~brownian] = 1
            share = bridge_hitting_share(start, k * end[crossed], k * bridge[crossed], rng)
            h[crossed] *= share
            if log_ratio is not None:
                # Stopped at the crossing, the likelihood ratio loses the noise of the rest of the step.
                tilt, rise = pick(r, crossed) / k, k * (start + change[crossed]) - start
                stopped = tilt * (share * (tilt * k * bridge[crossed] / 2 - rise) - start)
                log_ratio[crossed[brownian]] = stopped[brownian]
        if log_ratio is not None:
            paths.log_weight += log_ratio
        return end, crossed


def _flow(x: Array, h: Array, change: Array, drift: Local, piece: Piece | None) -> tuple[Array, Array]:
    end, c = x + change, drift.value
    if piece is not None:
        end = np.where(piece.held, np.where(c > 0, np.minimum(end, piece.high), np.maximum(end, piece.low)), end)
    crossed = NOBODY if np.ndim(c) == 0 and c >= 0 else (end < 0).nonzero()[0]
    if len(crossed):
        linear = -x[crossed] / pick(c, crossed)
        bend = pick(drift.slope, crossed) * linear
        h[crossed] = np.fmin(linear * np.where(bend == 0, 1, np.log1p(bend) / bend), h[crossed])
    return end, crossed


def _coefficients(polynomial: Callable[[float], Array], degree: int) -> tuple[float, ...]:
    """Each coefficient is read where its own term is the largest, so that it keeps its digits in any currency."""
    at_zero = float(polynomial(0.0))
    if degree == 1:
        return at_zero, (float(polynomial(CEILING)) - at_zero) / CEILING
    square = (float(polynomial(CEILING)) - at_zero) / CEILING**2
    root = (at_zero / square) ** 0.5 if square else 0.0
    return at_zero, float(polynomial(root) - polynomial(-root)) / (2 * root) if root else 0.0, square
