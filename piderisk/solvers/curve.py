"""The result of `solve`."""

import math
import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import TINY, Array
from ..errors import AccuracyWarning, ModelError, shown
from ..grids.mesh import Grid
from ..models import RiskModel
from ..models.arrivals import Start
from .capital import capital
from .routes import Route
from .solution import UNDERFLOW, Estimate, Quantity, Query, Tolerance
from .tail_capital import is_too_heavy, tail_integral

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PROBABILITY = checks.Range("a probability above 0 and at most 1, such as 0.005", lambda v: (v > 0) & (v <= 1))
_POINTS_AT_ONCE = 20_000  # bounds the temporary arrays
# Kinks too weak to matter to the tolerance stay inside panels, where a gap between two solves may miss their error.
# On random models that error reaches 0.04 of the tolerance.
_WEAK_KINKS_SHARE = 0.1


class RuinCurve:
    """The probability of ruin as a function of the initial reserve u, in the unit of the model's amounts.

    Methods take a number or an array and return the same shape. `start` chooses where the environment begins, and
    with a finite horizon `t` is any time up to it. The solve extends itself when it is asked beyond its grid.
    A value that misses the tolerance comes with an AccuracyWarning.
    """

    def __init__(self, model: RiskModel, horizon: float, tolerance: Tolerance, route: Route) -> None:
        self._model, self._horizon, self._tolerance, self._route = model, horizon, tolerance, route

    @property
    def model(self) -> RiskModel:
        return self._model

    @property
    def horizon(self) -> float:
        return self._horizon

    @property
    def rtol(self) -> float:
        """The relative tolerance that values are held to."""
        return self._tolerance.rtol

    def tolerance(self, values: ArrayLike) -> Any:
        """The absolute error allowed in probabilities of these sizes: rtol × value, plus a floor under a horizon."""
        return _plain(self._tolerance.allowed(checks.number_array(values, "values", checks.ANY_NUMBER)))

    @property
    def grid(self) -> Grid:
        """The panels that cover the reserves asked so far, or the grid that was given."""
        return self._route.solution.grid

    @property
    def certain_ruin(self) -> bool:
        """Whether ψ is 1 for every reserve and start."""
        return self.reason is not None

    @property
    def reason(self) -> str | None:
        """Why ruin is certain, in words; None if it is not."""
        return self._route.certain_ruin

    def __call__(self, u: ArrayLike, *, t: ArrayLike | None = None, start: Start = None) -> Any:
        """ψ(u), to relative accuracy; 1 for u < 0."""
        return self._checked("ruin", u, t, start)

    def survival(self, u: ArrayLike, *, t: ArrayLike | None = None, start: Start = None) -> Any:
        """1 - ψ(u), to relative accuracy."""
        return self._checked("survival", u, t, start)

    def by_claim(self, u: ArrayLike, *, t: ArrayLike | None = None, start: Start = None) -> Any:
        """The probability that a claim causes ruin. A reserve that starts below 0 counts here."""
        return self._checked("claim", u, t, start)

    def by_perturbation(self, u: ArrayLike, *, t: ArrayLike | None = None, start: Start = None) -> Any:
        """The probability that anything else causes ruin: noise, stable motion, a crash or a negative drift."""
        return self._checked("perturbation", u, t, start)

    def error(self, u: ArrayLike, *, t: ArrayLike | None = None, start: Start = None) -> Any:
        """An estimate of the absolute error of ψ(u), made to cover the true error."""
        return _plain(self._estimate("ruin", u, t, start).error)

    def capital(self, p: ArrayLike, *, t: float | None = None, start: Start = None) -> Any:
        """The least u with ψ(u) <= p; inf if there is none."""
        levels = checks.number_array(p, "p", _PROBABILITY)
        if (levels < UNDERFLOW).any():
            raise ModelError(f"p: {levels.min():g} is too small for floating point. Give at least {UNDERFLOW:g}.")
        found = capital(lambda u: self._estimate("ruin", u, t, start).value, levels.ravel(), self._unit)
        self._checked("ruin", found[np.isfinite(found)], t, start)
        return _plain(found.reshape(levels.shape))

    def tail_capital(self, p: ArrayLike, *, t: float | None = None, start: Start = None) -> Any:
        """capital(p) + (1/p) ∫ ψ beyond it: the mean of the worst share p of maximal losses. inf if that diverges."""
        levels = checks.number_array(p, "p", _PROBABILITY)
        if is_too_heavy(self.model, self.horizon) and t != 0:
            return _plain(np.full(levels.shape, math.inf))
        result = np.array(self.capital(levels, t=t, start=start))
        for index, level in np.ndenumerate(levels):
            with np.errstate(all="ignore"):
                integral, error = tail_integral(
                    lambda u: self._estimate("ruin", u, t, start), float(result[index]), self._unit, self.rtol
                )
            result[index] += integral / level
            if result[index] and error > 10 * self._tolerance.allowed(level) * result[index]:
                message = (
                    f"tail_capital({level:g}) has an error of up to {error / level:.1e}, as the tail falls slowly."
                )
                warnings.warn(message, AccuracyWarning, stacklevel=2)
        return _plain(result)

    def residual(self, u: ArrayLike, *, t: float | None = None, start: Start = None) -> Any:
        """What is left of the ruin equation at u >= 0, per unit of time, by stencils and a quadrature of its own."""
        from .residual import residual

        reserves = checks.number_array(u, "u", checks.NON_NEGATIVE)
        self._route.check_start(start)
        with np.errstate(all="ignore"):
            found = residual(self._route, reserves.ravel(), Query("ruin", start, self._times(t).item()))
        return _plain(found.reshape(reserves.shape))

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        u: ArrayLike | None = None,
        t: Any = None,
        start: Start = None,
        over: str | None = None,
        **style: Any,
    ) -> "Axes":
        """ψ against u on a logarithmic scale, with Matplotlib's line `style`.

        `over="t"` draws contours over u and the time instead, and `over="z"` over u and a Cox diffusion's start.
        """
        from ..reports import plots

        if u is None:
            reserves = plots.usual_reserves(self, self._unit, None if over else t, None if over == "z" else start)
        else:
            reserves = np.sort(checks.number_array(u, "u", ndim=1))
        if over is None:
            return plots.plot_curve(self, ax, reserves, t, start, **style)
        return plots.plot_map(self, ax, reserves, over, self._route.equation.states, t, start)

    @property
    def _unit(self) -> float:
        return self._route.equation.unit

    @cached_property
    def _least_relative_error(self) -> float:
        equation = self._route.equation
        if self.horizon < math.inf:
            return 0.0
        laws = [law.law for law, _ in equation.claims + equation.gains + equation.return_jumps]
        return _WEAK_KINKS_SHARE * self.rtol * any(len(law.atoms[0]) or len(law.breaks) for law in laws)

    def _times(self, t: ArrayLike | None) -> Array:
        times = checks.number_array(self.horizon if t is None else t, "t", checks.NON_NEGATIVE_OR_INFINITE)
        if self.horizon == math.inf and (times < math.inf).any():
            raise ModelError(
                f"t: {shown(t)} needs a finite horizon. Solve with horizon={times[times < math.inf].max():g}."
            )
        if (times > self.horizon * (1 + 1e-14)).any():
            raise ModelError(f"t: {times.max():g} is beyond the horizon of {self.horizon:g}. Solve with a longer one.")
        return np.minimum(times, self.horizon)

    def _estimate(self, quantity: Quantity, u: ArrayLike, t: ArrayLike | None, start: Start) -> Estimate:
        reserves = checks.number_array(u, "u", checks.ANY_NUMBER)
        self._route.check_start(start)
        if t is None:
            value, error = self._at_time(reserves.ravel(), Query(quantity, start, self.horizon))
            return Estimate(value.reshape(reserves.shape), error.reshape(reserves.shape))
        try:
            reserves, times = np.broadcast_arrays(reserves, self._times(t))
        except ValueError as mismatch:
            if isinstance(mismatch, ModelError):
                raise
            raise ModelError(f"u, t: shapes {np.shape(u)} and {np.shape(t)} do not match. Try u[:, None].") from None
        value, error = np.empty(reserves.shape), np.empty(reserves.shape)
        for time in np.unique(times):
            chosen = times == time
            value[chosen], error[chosen] = self._at_time(reserves[chosen], Query(quantity, start, float(time)))
        return Estimate(value, error)

    def _at_time(self, u: Array, query: Query) -> Estimate:
        value, error = np.full(len(u), float(query.quantity in ("ruin", "claim"))), np.zeros(len(u))
        solvent = (u >= 0).nonzero()[0]
        with np.errstate(all="ignore"):
            for first in range(0, len(solvent), _POINTS_AT_ONCE):
                chosen = solvent[first : first + _POINTS_AT_ONCE]
                value[chosen], error[chosen] = self._route.solution.evaluate(u[chosen], query)
        error = np.where(error != 0, np.maximum(np.abs(error), self._least_relative_error * value), 0)
        failed = ~(np.isfinite(value) & np.isfinite(error))
        value[value < TINY] = 0
        return Estimate(np.minimum(value, 1), np.where(failed, 1, np.minimum(error, 1)))

    def _checked(self, quantity: Quantity, u: ArrayLike, t: ArrayLike | None, start: Start) -> Any:
        estimate = self._estimate(quantity, u, t, start)
        if self._tolerance.missed(estimate).any():
            worst = np.argmax(np.nan_to_num(estimate.error / self._tolerance.allowed(estimate.value), nan=np.inf))
            warnings.warn(
                f"At u = {np.broadcast_to(np.asarray(u, float), estimate.value.shape).flat[worst]:.6g}, the value "
                f"{estimate.value.flat[worst]:.6g} has an error of up to {estimate.error.flat[worst]:.1e}, which "
                f"misses the tolerance of {self.rtol:g}. The cause is {self._route.solution.obstacle}.",
                AccuracyWarning,
                stacklevel=3,
            )
        return _plain(estimate.value)

    def __reduce__(self) -> tuple[Any, ...]:
        # Solving again is as quick as unpacking, and gives the same numbers.
        from .solve import solve_again

        return solve_again, (self.model, self.horizon, self.rtol, self._route.users_grid)

    def __repr__(self) -> str:
        if self.certain_ruin:
            return f"<RuinCurve: ruin is certain, because {self.reason}>"
        when = "infinite horizon" if self.horizon == math.inf else f"horizon {self.horizon:g}"
        return f"<RuinCurve of {self.model!r}, {when}, rtol {self.rtol:g}>"

    def _repr_html_(self) -> str:
        from ..reports.notebook import curve_html

        return curve_html(self, self._unit)


def _plain(values: Array) -> Any:
    return values if values.ndim else float(values)
