"""A guess of how fast the ruin curve falls, to lay out the first mesh. Refinement corrects it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ..operator.returns import log_moment
from ..outlook import Outlook

_TRIAL_RATES = 20
_CHECKED_FOLDINGS = (3, 15, 60, 240, 1000, 4000)
_MILD = 0.35  # an environment with less of the spread than this leaves the diffusion approximation good enough
_POINTS = 1.3 ** np.arange(-20, 880)  # in units, up to 1e100


@dataclass(frozen=True)
class Decay:
    outlook: Outlook
    leaving: float = 0.0  # the rate at which the outlook's regimes are left for good

    @cached_property
    def x(self) -> Array:
        return np.append(0, self.outlook.equation.unit * _POINTS)

    def _along(self, values: Array) -> Array:
        """A quantity of the scan, continued beyond it by its last power."""
        scan = self.outlook.scan
        result = np.interp(self.x, scan, values)
        if len(scan) > 1 and values[-1] * values[-2] > 0:
            power = np.log(values[-1] / values[-2]) / np.log(scan[-1] / scan[-2])
            result *= np.maximum(self.x / scan[-1], 1) ** np.clip(power, -2, 2)
        return result

    @cached_property
    def spread(self) -> Array:
        """Half the long-run variance rate of the reserve, counting jumps up to its own size."""
        outlook, equation, weights = self.outlook, self.outlook.equation, self.outlook.weights
        spread = self._along(outlook.half_variance) + weights @ equation.stable_variance(self.x) + self._modulation
        limits = np.maximum(self.x, 10 * equation.unit)
        gain_rates = equation.gain_rates(np.zeros(1))[:, 0]
        for groups, rates in ((equation.claims, equation.claim_rates * outlook.speed[0]), (equation.gains, gain_rates)):
            for law, members in groups:
                spread += weights[members] @ rates[members] * law.limited_moments(limits)[1]
        if equation.return_jumps:
            spread += self._along(weights @ np.minimum(log_moment(equation, outlook.scan, 2), 1e300) / 2)
        return np.abs(spread) + 1e-300

    @cached_property
    def _modulation(self) -> float:
        """What the environment's swings add to the spread (or regular waits take from it), near 0."""
        equation, weights = self.outlook.equation, self.outlook.weights
        states = equation.states
        if states.size == 1:
            return 0.0
        means = np.zeros(states.size)
        for law, members in equation.claims:
            means[members] = min(law.mean, 100 * law.law.scale_hint)
        losses = means[:, None] * states.claims - np.diag(self.outlook.drifts[:, 0])
        centred = losses.sum(1) - weights @ losses.sum(1)
        deviation = np.linalg.lstsq(states.generator, -centred, rcond=1e-14)[0]
        return float(weights @ losses @ (deviation - weights @ deviation))

    @cached_property
    def foldings(self) -> Array:
        """About -log ψ at `x`: the diffusion approximation, but no faster than single large jumps allow."""
        outlook, equation, x = self.outlook, self.outlook.equation, self.x
        profit = self._along(outlook.profit)
        # Leaving acts as a discount, under which the curve falls even without a profit.
        profit = (profit + np.hypot(profit, 2 * np.sqrt(self.leaving * self.spread))) / 2
        rate, size = profit / self.spread, self._jump_size()
        if size:
            rate = np.log1p(rate * size) / size
        rate *= self._corrections(rate, profit)
        diffusive = np.append(0, np.cumsum(np.minimum(rate[1:], rate[:-1]) * np.diff(x)))
        # Noise in proportion to the reserve lowers the power of the tail by 1.
        diffusive = np.maximum.accumulate(
            diffusive - np.log(np.maximum(self._along(outlook.half_variance) / self.spread[0], 1)) / 2
        )
        direct = outlook.weights @ equation.stable_variance(x) / np.maximum(x, 1e-300)
        for law, members in equation.claims:
            direct += (
                outlook.weights[members]
                @ equation.claim_rates[members]
                * np.fmin(law.law.integrated_tail(x), 10 * x * law.law.sf(x))
            )
        single = np.maximum.accumulate(-np.log(np.abs(direct[1:]) / (profit[1:] + 1e-300) + 1e-320))
        single = np.append(0, np.where(direct[1:] < 1e-305, np.inf, np.maximum(single, 0)))
        foldings, first = np.minimum(diffusive, single), int((single < 0.9 * diffusive - 1).argmax())
        if self._rate_limit and first:
            # Where single claims run out it takes several large ones, which still outweigh the many small.
            fastest = min(self._correction(first, rate[first], profit[first]), 1) * np.diff(diffusive[first:])
            foldings[first + 1 :] = foldings[first] + np.minimum(np.diff(foldings[first:]), fastest).cumsum()
        return foldings + 1e-9 * np.arange(len(x))

    @cached_property
    def _rate_limit(self) -> float:
        """What the claims' tails allow the rate of decay; 0 where no true rate is sought."""
        equation = self.outlook.equation
        if self.leaving or equation.is_stable.any() or equation.return_jumps:
            return 0.0
        return min([law.law.mgf_limit for law, _ in equation.claims], default=0.0)

    def _corrections(self, guesses: Array, profits: Array) -> Array:
        """The true rate of decay over the guess, found at a few reserves under the coefficients there."""
        outlook, x = self.outlook, self.x
        if not self._rate_limit:
            return np.ones(len(x))
        is_mild = abs(self._modulation) < _MILD * self.spread[0]
        points, found = [0], [1.0 if is_mild else self._correction(0, guesses[0], profits[0])]
        if profits[-1] > 10 * profits[0] and self.spread[-1] < 10 * self.spread[0]:
            # A growing drift takes the rate towards a limit that the guess knows nothing of.
            guessed = np.append(0, np.cumsum(guesses[1:] * np.diff(x)))
            points += [
                k
                for k in np.unique(guessed.searchsorted(_CHECKED_FOLDINGS))
                if x[min(k, len(x) - 1)] < outlook.scan[-1]
            ]
            found += [self._correction(k, guesses[k], profits[k]) for k in points[1:]]
        return np.interp(np.arange(len(x)), points, found)

    def _correction(self, point: int, guess: float, profit: float) -> float:
        """1 where there is no true rate."""
        if not guess:
            return 1.0
        outlook, plain = self.outlook, profit / max(self.spread[point] - self._modulation, 1e-300)
        place = min(int(outlook.scan.searchsorted(self.x[point])), len(outlook.scan) - 1)
        limit = self._rate_limit
        low, high = min(guess, plain, limit) / 8, min(4 * max(guess, plain), 0.98 * limit)
        for _ in range(4):
            rates = np.geomspace(low, high, _TRIAL_RATES)
            eigenvalue = principal_eigenvalues(tilted(outlook, rates, place), outlook.weights) / rates
            if eigenvalue[0] < 0:
                break
            low, high = low / 30, low
        is_past = (eigenvalue > 0) | (np.diff(eigenvalue, prepend=-np.inf) < 0)
        if (past := int(is_past.argmax())) == 0:
            return 1.0 if is_past[0] else min(high / guess, 1.0)
        pair = slice(past - 1, past + 1)
        return float(np.interp(0, eigenvalue[pair], rates[pair]) if eigenvalue[past] > 0 else rates[past]) / guess

    def _jump_size(self) -> float:
        return self.outlook.equation.unit if self.outlook.equation.claims else 0.0

    def reserve_at(self, foldings: float) -> float:
        return float(np.interp(foldings, self.foldings, self.x))

    def foldings_at(self, x: float) -> float:
        return float(np.interp(x, self.x, self.foldings))


def tilted(outlook: Outlook, rates: Array, place: int) -> Array:
    """For each rate r, what the generator does to exp(-r x) in each state, under the coefficients at scan[place]."""
    equation, states = outlook.equation, outlook.equation.states
    growth = np.zeros((len(rates), states.size))
    for law, members in equation.claims:
        growth[:, members] = np.minimum([[law.law.mgf_less_one(rate)] for rate in rates], 1e100) * outlook.speed[place]
    diagonal = np.outer(rates**2, outlook.half_variances[:, place]) - np.outer(rates, outlook.drifts[:, place])
    gain_rates = equation.gain_rates(outlook.scan[[place]])[:, 0]
    for law, members in equation.gains:
        diagonal[:, members] += np.outer([law.law.mgf_less_one(-rate) for rate in rates], gain_rates[members])
    return states.generator + growth[:, :, None] * states.claims + diagonal[:, :, None] * np.eye(states.size)


def principal_eigenvalues(matrices: Array, weights: Array) -> Array:
    """A cheap stand-in, which has their sign up to their first root and the same root."""
    try:
        return 1 / (np.linalg.solve(matrices, np.ones((*matrices.shape[:2], 1)))[..., 0] @ weights)
    except np.linalg.LinAlgError:
        return np.full(len(matrices), np.nan)
