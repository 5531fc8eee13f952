"""A guess of how fast the ruin curve falls, to lay out the first mesh. Refinement corrects it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ..operator.returns import log_moment
from ..outlook import Outlook

_TRIAL_RATES = 20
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
        rate *= self._correction(rate[0], profit[0])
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
        return np.minimum(
            diffusive, np.append(0, np.where(direct[1:] < 1e-305, np.inf, np.maximum(single, 0)))
        ) + 1e-9 * np.arange(len(x))

    def _correction(self, guess: float, profit: float) -> float:
        """The true rate of decay under the coefficients at 0, over the guess; 1 where there is no such rate."""
        outlook, equation = self.outlook, self.outlook.equation
        limit = min([law.law.mgf_limit for law, _ in equation.claims], default=0)
        if self.leaving or not (limit and guess and len(outlook.weights) > 1) or equation.is_stable.any():
            return 1.0
        if abs(self._modulation) < _MILD * self.spread[0]:
            return 1.0
        plain = profit / max(self.spread[0] - self._modulation, 1e-300)
        rates = np.geomspace(min(guess, plain, limit) / 8, min(4 * max(guess, plain), 0.98 * limit), _TRIAL_RATES)
        states, growth = equation.states, np.zeros((_TRIAL_RATES, equation.states.size))
        for law, members in equation.claims:
            growth[:, members] = np.minimum([[law.law.mgf_less_one(rate)] for rate in rates], 1e100)
        diagonal = np.outer(rates**2, outlook.half_variances[:, 0]) - np.outer(rates, outlook.drifts[:, 0])
        gain_rates = equation.gain_rates(np.zeros(1))[:, 0]
        for law, members in equation.gains:
            diagonal[:, members] += np.outer([law.law.mgf_less_one(-rate) for rate in rates], gain_rates[members])
        tilted = states.generator + growth[:, :, None] * states.claims + diagonal[:, :, None] * np.eye(states.size)
        # This has the sign of the principal eigenvalue up to its first root, and needs no eigenvalues.
        try:
            eigenvalue = (
                1 / (np.linalg.solve(tilted, np.ones((_TRIAL_RATES, states.size, 1)))[..., 0] @ outlook.weights) / rates
            )
        except np.linalg.LinAlgError:
            return 1.0
        past = int(((eigenvalue > 0) | (np.diff(eigenvalue, prepend=-np.inf) < 0)).argmax())
        if past == 0:
            return 1.0
        return (
            float(
                np.interp(0, eigenvalue[past - 1 : past + 1], rates[past - 1 : past + 1])
                if eigenvalue[past] > 0
                else rates[past]
            )
            / guess
        )

    def _jump_size(self) -> float:
        return self.outlook.equation.unit if self.outlook.equation.claims else 0.0

    def reserve_at(self, foldings: float) -> float:
        return float(np.interp(foldings, self.foldings, self.x))

    def foldings_at(self, x: float) -> float:
        return float(np.interp(x, self.x, self.foldings))
