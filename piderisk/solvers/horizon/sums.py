"""The atoms of claims and gains, and their sums: the shifts that carry a jump or kink of the curve unsmoothed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from ...arrays import Array
from ..equation import Equation

_MOST_SUMS, _MOST_IN_ALL = 3000, 400_000  # of one length and of all; denser kinks are only ripples
_KINKS_IN_ECHO, _MOST_ECHOES = 4, 12
_MOST_MULTIPLES = 20_000  # of a common span, in the largest jump
_SPACING = 0.25  # in units; about that of the nodes, over which a kink bends S
_LEAST_BEND = 0.1  # of the probability near a kink, whose bend the curvature beside it may hide
_DIGITS = 10  # sums that agree so far are one


@dataclass(frozen=True)
class Atoms:
    """Jumps have the `sizes` (gains are negative) with the `chances`."""

    sizes: Array
    chances: Array
    kinks: Array = field(default_factory=lambda: np.empty(0))  # of the survival functions
    bends: Array = field(default_factory=lambda: np.empty(0))  # the chance of an atom that does as much harm as each

    @classmethod
    def of(cls, equation: Equation, weights: Array) -> "Atoms":
        x = equation.unit * np.array([0.0, 1.0, 10.0])
        claims = weights * claim_rates(equation) * equation.speed(x).mean()
        gains = weights * equation.gain_rates(x).mean(1)
        sizes, rates, kinks, bends = ([np.empty(0)] for _ in range(4))
        for groups, by_state, sign in ((equation.claims, claims, 1), (equation.gains, gains, -1)):
            for law, members in groups:
                places, strengths, smoothing = law.singularities
                rate, never = abs(by_state[members].sum()), float(law.law.cdf(0.0))
                sizes.append(np.append(sign * places[smoothing == 1], [0.0] * (never > 0)))
                rates.append(rate * np.append(strengths[smoothing == 1], [never] * (never > 0)))
                kinks.append(sign * (own := places[smoothing == 2][:_MOST_ECHOES]))
                around = law.law.continuous_sf(np.maximum(own + _SPACING * equation.unit * np.c_[[-1, 0, 1]], 0))
                bends.append(np.abs(np.diff(around, 2, axis=0)[0]) + _LEAST_BEND * (around[0] - around[2]))
        rate = abs(claims.sum()) + abs(gains.sum())
        # A law that has no weight now, in a passing regime or a closed season, may have some later.
        chances = np.maximum(np.concatenate(rates) / (rate + 1e-300), 1e-3)
        atoms = merged(np.concatenate(sizes), chances / max(chances.sum(), 1), equation.unit)
        return cls(*atoms, *merged(np.concatenate(kinks), np.concatenate(bends), equation.unit))

    def echoes(self, thresholds: Array) -> tuple[Array, Array]:
        """0, then the thresholds and their sums with the kinks. Each kink in a sum is one derivative smoother.

        With them come their strengths (echo, number of kinks), which are products of the bends.
        """
        found, scale = np.append(0, thresholds), np.abs(self.kinks).max(initial=0)
        by_count = [(found, np.ones(len(found)))]
        for _ in range(_KINKS_IN_ECHO if len(self.kinks) else 0):
            places, weights = by_count[-1]
            places, weights = merged(np.add.outer(places, self.kinks), np.outer(weights, self.bends), scale)
            by_count.append((places, weights))
            found = np.append(found, places[np.abs(np.subtract.outer(places, found)).min(1) > 10.0**-_DIGITS * scale])
        found = found[: 1 + len(thresholds) + _MOST_ECHOES]
        strengths = [
            (np.abs(np.subtract.outer(found, places)) <= 10.0**-_DIGITS * scale) @ weights
            for places, weights in by_count
        ]
        return found, np.column_stack(strengths)

    def sums(self, most: int, least: float) -> Iterator[tuple[Array, Array]]:
        """For 0 jumps and on to `most`: the sums that they make with a chance above `least`, and those chances."""
        totals, chances = np.zeros(1), np.ones(1)
        budget = _MOST_IN_ALL
        for _ in range(most + 1):
            if not len(totals) or (budget := budget - len(totals) * len(self.sizes)) < 0:
                return
            yield totals, chances
            scale = np.abs(self.sizes).max(initial=0)
            totals, chances = merged(np.add.outer(totals, self.sizes), np.outer(chances, self.chances), scale)
            kept = chances > max(least, np.sort(chances)[-_MOST_SUMS:][:1].sum() * (len(chances) > _MOST_SUMS))
            totals, chances = totals[kept], chances[kept]


def claim_rates(equation: Equation) -> Array:
    """By state; 0 where arrivals bring no claim."""
    rates = np.zeros(equation.states.size)
    for _, members in equation.claims:
        rates[members] = equation.claim_rates[members]
    return rates


def merged(places: Array, weights: Array, scale: float) -> tuple[Array, Array]:
    order = places.ravel().argsort()
    places, weights = places.ravel()[order], weights.ravel()[order]
    starts = np.flatnonzero(np.diff(places, prepend=-np.inf) > 10.0**-_DIGITS * scale)
    return places[starts], np.add.reduceat(weights, starts) if len(starts) else weights


def common_span(values: Array, rounding: float = 1e-14) -> float | None:
    """The greatest number of which all the positive `values` are multiples, if it is not too small."""
    parts = 1
    for share in values / values.max():
        # Small denominators first, since a large one fits anything within the rounding.
        for most in (1, 30, 1000, _MOST_MULTIPLES):
            more = Fraction(share * parts).limit_denominator(most).denominator
            if abs(share * parts * more - round(share * parts * more)) <= rounding * parts * more:
                break
        else:
            return None
        if (parts := parts * more) > _MOST_MULTIPLES:
            return None
    return float(values.max() / parts)
