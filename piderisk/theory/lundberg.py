"""θ(r), the adjustment coefficient, and the exponential bounds that follow from them."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arguments import checked_model
from ..errors import ModelError, UnsupportedModel, shown
from ..exact.formula import exponential
from ..laws import Law
from ..models import RiskModel
from ..models.arrivals import Cox, Markov, Start
from .conditions import require, require_additive, require_infinite, unit_of
from .envelope import envelope
from .long_run import LongRun, reached_regimes
from .overshoot import excess_range
from .results import Bound
from .spectra import Eigenfunction, Walk, spectrum_of

_SCHMIDLI = "Schmidli (1999), section 2"
_GRANDELL_SCHMIDLI = "Grandell and Schmidli (2011), sections 2 and 3"


class Exponents:
    """The exponential rates of a model whose reserve moves alike at every level and time. See `exponents`."""

    def __init__(self, model: RiskModel, start: Start = None) -> None:
        require_additive(checked_model(model, start))
        self._model, self._start = model, start
        self._spectrum = spectrum_of(model, Walk(model.dynamics, 1 / unit_of(model)), start)

    @property
    def limit(self) -> float:
        """The r beyond which θ(r) is infinite, per unit of amount; 0 for a heavy tail."""
        return self._spectrum.limit

    def theta(self, r: ArrayLike) -> Any:
        """θ(r) = lim (1/t) log E exp(r (u - U_t)) per unit of time, for r >= 0; inf where that diverges.

        For Poisson arrivals it is λ (M(r) - 1) - c r + σ² r²/2. In general it is the principal eigenvalue of
        D0 + D1 M(r) + diag(σ² r²/2 - c r).
        """
        rates = checks.number_array(r, "r", checks.NON_NEGATIVE)
        values = np.array([self._spectrum.theta(own) for own in rates.ravel().tolist()]).reshape(rates.shape)
        return values if values.ndim else float(values)

    def eigenfunction(self, r: float | None = None) -> Eigenfunction:
        """The e_r that belongs to θ(r), as a function of `start`; by default at the adjustment coefficient."""
        r = self.adjustment_coefficient if r is None else checks.number(r, "r", checks.NON_NEGATIVE)
        require(self._spectrum.theta(r) < math.inf, f"r: θ({r:g}) is infinite. Give an r below {self.limit:.6g}.")
        return self._spectrum.eigenfunction(r)

    @cached_property
    def decay_rate(self) -> float:
        """The greatest r with θ(r) <= 0: the adjustment coefficient, or else the end of θ."""
        for run in LongRun.every(self._model, self._start):
            run.profit()
        root = self._spectrum.root
        require(root.r > 0, self._why_heavy())
        require(root.r < math.inf, "claims: the reserve never falls, so ψ is 0 and has no rate of decay.")
        return root.r

    def _why_heavy(self) -> str:
        slower = "so ψ falls more slowly than any exponential. See tail_exponent and approximations."
        if any(regime.stable for regime in self._model.dynamics):
            return f"stable: stable motion has no exponential moment, {slower}"
        for run in LongRun.every(self._model, self._start):
            for _, law in run.claims:
                if law.mgf_limit == 0:
                    return f"claims: {shown(law)} has a heavy tail, without exponential moments, {slower}"
        return f"arrivals: a long spell in a costly state is too likely for any exponential moment, {slower}"

    @property
    def adjustment_coefficient(self) -> float:
        """The R > 0 with θ(R) = 0, per unit of amount."""
        rate = self.decay_rate
        require(
            self._spectrum.root.exact,
            f"premium: θ(r) ends at r = {rate:.8g} while it is still negative, so there is no adjustment coefficient. "
            "The bound 'lundberg' uses that end point.",
        )
        return rate

    @cached_property
    def critical_time(self) -> float:
        """y0 = 1/θ'(R): ruin from a large u comes at about the time y0 u, if at all."""
        rate = self.adjustment_coefficient
        require(rate < self.limit * (1 - 1e-9), f"premium: θ(r) ends at its root {rate:.6g}, so it has no slope there.")
        return 1 / self._spectrum.slope(rate)

    def finite_time_exponent(self, y1: float = 0.0, y2: float = math.inf) -> float:
        """R(y1, y2) = sup_r min(r - y1 θ(r), r - y2 θ(r)): the rate at which P(y1 u < ruin time <= y2 u) falls in u."""
        from scipy.optimize import minimize_scalar

        y1, y2 = checks.number(y1, "y1", checks.NON_NEGATIVE), checks.number(y2, "y2", checks.POSITIVE_OR_INFINITE)
        if y2 < y1:
            raise ModelError(f"y2: {y2:g} is below y1 = {y1:g}. Give the earlier time first.")
        rate, critical, theta = self.adjustment_coefficient, self.critical_time, self._spectrum.theta
        if y1 <= critical <= y2:
            return rate
        y, low, high = (y1, 0.0, rate) if critical < y1 else (y2, rate, min(2 * rate, (rate + self.limit) / 2))
        for _ in range(200 if y2 < critical else 0):
            further = min(2 * high, (high + self.limit) / 2)
            rising = further - y * theta(further) > high - y * theta(high)
            high = further
            if not rising:
                break
        found = minimize_scalar(
            lambda r: min(y * theta(r) - r, 1e300), bounds=(low, high), options={"xatol": 1e-8 * high}
        )
        return -float(found.fun)

    def _log_ratio(self, r: float) -> float:
        """log K_r: the eigenfunction at the start over its minimum."""
        eigenfunction = self._spectrum.eigenfunction(r)
        least = eigenfunction.least
        return math.log(eigenfunction(self._start) / least) if least > 0 else math.inf

    def _penalty(self, horizon: float, late: bool, r: float) -> float:
        if r == 0:
            return 0.0
        try:
            theta = self._spectrum.theta(r)
            return math.inf if theta == math.inf else self._log_ratio(r) + horizon * (theta if late else max(theta, 0))
        except UnsupportedModel:  # an r that the grid in z cannot follow is left out of the infimum
            return math.inf

    def late_ruin_bound(self, horizon: float) -> Bound:
        """ψ(u) - ψ(u, T) <= inf_r K_r exp(-r u + T θ(r)) over 0 <= r <= R, for T = `horizon`."""
        horizon, rate = checks.number(horizon, "horizon", checks.NON_NEGATIVE), self.decay_rate
        self._require_minimum(rate / 2)
        bound = envelope(partial(self._penalty, horizon, True), rate, rate, self._spectrum.budget)
        return Bound("late_ruin", _GRANDELL_SCHMIDLI, bound)

    def _require_minimum(self, r: float) -> None:
        require(
            self._log_ratio(r) < math.inf, "arrivals: the eigenfunction may come arbitrarily near 0, so K has no bound."
        )

    def __repr__(self) -> str:
        return f"<Exponents of {self._model!r}>"


def exponents(model: RiskModel, *, start: Start = None) -> Exponents:
    """θ(r) with its eigenfunction, the adjustment coefficient R, the critical time y0 and the finite-time exponents.

    The model may have any arrivals, but no coefficient that depends on the reserve or on time, and so no interest.
    """
    return Exponents(model, start)


def adjustment_coefficient(model: RiskModel, *, start: Start = None) -> float:
    """The R in ψ(u) ≈ C exp(-R u), per unit of amount: the positive root of θ(r). See `exponents`.

    Where there is none, a ModelError says why. `start` matters only if some regimes cannot be reached from others.
    """
    return Exponents(model, start).adjustment_coefficient


def _overshoots(own: Exponents, rate: float) -> tuple[float, float]:
    """The extremes of E exp(rate × the deficit at ruin), over all ways to be ruined."""
    model, arrivals = own._model, own._model.environment
    z, regimes = np.zeros(1), range(len(model.dynamics))
    if isinstance(arrivals, Cox):
        land = arrivals.atlas.landscape(None)
        z = np.concatenate([land.spaced(land.window(-30.0), 40), *map(own._spectrum.far.probes, (-1, 1))])  # type: ignore[attr-defined]
    values: list[float] = []
    for index in reached_regimes(arrivals, own._start) if isinstance(arrivals, Markov) else regimes:
        regime = model.dynamics[index]
        if (regime.half_variance(0.0, z) > 0).any() or (regime.drift(0.0, z) < 0).any():
            values.append(1.0)
        if regime.asset and regime.asset.jumps:
            values += [1.0, math.inf]
        idle = arrivals.rates[index] == 0 if isinstance(arrivals, Markov) else model.arrivals == 0
        laws: list[Law] = [] if idle or regime.claims is None else [regime.claims]
        if laws and laws[0].variables:
            laws = [laws[0].at(at) for at in z]
        values += [value for law in laws for value in excess_range(law, rate)]
    return min(values), max(values)


def lundberg_upper(own: Exponents) -> Bound:
    rate = own.decay_rate
    own._require_minimum(rate)
    factor = math.exp(own._log_ratio(rate)) / _overshoots(own, rate)[0]
    return Bound("lundberg", _SCHMIDLI, partial(exponential, factor, rate))


def lundberg_lower(own: Exponents, horizon: float) -> Bound:
    require_infinite(horizon)
    rate = own.adjustment_coefficient
    eigenfunction, overshoot = own.eigenfunction(rate), _overshoots(own, rate)[1]
    require(eigenfunction.greatest < math.inf, "arrivals: the eigenfunction has no maximum, so the bound would be 0.")
    require(overshoot < math.inf, "claims: the tilted deficit at ruin has no limit, so the bound would be 0.")
    factor = eigenfunction(own._start) / (eigenfunction.greatest * overshoot)
    return Bound("lundberg_lower", _SCHMIDLI, partial(exponential, factor, rate), kind="lower")


def finite_time_lundberg(own: Exponents, horizon: float) -> Bound:
    require(horizon < math.inf, "horizon: is inf, but this needs a finite one.")
    spectrum = own._spectrum
    require(spectrum.limit > 0, own._why_heavy() if spectrum.limit == 0 else "")
    try:
        marks = [own.decay_rate]
    except UnsupportedModel:
        marks = []
    if not (marks and own._log_ratio(marks[0]) < math.inf):
        own._require_minimum(min(spectrum.limit, spectrum.walk.scale, *marks) / 2)
    bound = envelope(partial(own._penalty, horizon, False), spectrum.limit, spectrum.walk.scale, spectrum.budget, marks)
    return Bound("finite_time_lundberg", _GRANDELL_SCHMIDLI, bound)
