"""Every bound and approximation, each offered where its conditions hold."""

import math
from functools import cache

from ..arguments import checked_horizon
from ..models import RiskModel
from ..models.arrivals import Start
from . import asymptotics, fits, lundberg
from .discounted import discounted
from .ladder import pollaczek_khinchine
from .local import asmussen_nielsen
from .rate_functions import power
from .results import Approximation, Bound, Survey, survey


def bounds(model: RiskModel, *, horizon: float = math.inf, start: Start = None) -> dict[str, Bound]:
    """The bounds on ψ(u) whose conditions hold, by name. Each is a function of u with a `kind` and a `source`.

    The names are lundberg, lundberg_lower, finite_time_lundberg, asmussen_nielsen, discounted, power,
    pollaczek_khinchine and pollaczek_khinchine_lower. `horizon` is in the model's unit of time.
    """
    return survey_bounds(model, horizon=horizon, start=start).offered


def approximations(model: RiskModel, *, horizon: float = math.inf, start: Start = None) -> dict[str, Approximation]:
    """The approximations to ψ(u) whose conditions hold, by name. Each is a function of u with a `source`.

    The ratio to ψ tends to 1 for cramer_lundberg, subexponential, stable and power_tail. The fits de_vylder and
    diffusion match moments instead. `horizon` is in the model's unit of time.
    """
    return survey_approximations(model, horizon=horizon, start=start).offered


def survey_bounds(model: RiskModel, *, horizon: float = math.inf, start: Start = None) -> Survey[Bound]:
    """`bounds`, with the reason why each of the others does not apply."""
    horizon = checked_horizon(model, horizon)
    model.environment.check_start(start)
    exponents = cache(lambda: lundberg.Exponents(model, start))
    return survey(
        {
            "lundberg": lambda: lundberg.lundberg_upper(exponents()),
            "lundberg_lower": lambda: lundberg.lundberg_lower(exponents(), horizon),
            "finite_time_lundberg": lambda: lundberg.finite_time_lundberg(exponents(), horizon),
            "asmussen_nielsen": lambda: asmussen_nielsen(model),
            "discounted": lambda: discounted(model, horizon),
            "power": lambda: power(model),
            "pollaczek_khinchine": lambda: pollaczek_khinchine(model, horizon, lower=False),
            "pollaczek_khinchine_lower": lambda: pollaczek_khinchine(model, horizon, lower=True),
        }
    )


def survey_approximations(model: RiskModel, *, horizon: float = math.inf, start: Start = None) -> Survey[Approximation]:
    """`approximations`, with the reason why each of the others does not apply."""
    horizon = checked_horizon(model, horizon)
    model.environment.check_start(start)
    return survey(
        {
            "cramer_lundberg": lambda: asymptotics.cramer_lundberg(model, horizon, start),
            "subexponential": lambda: asymptotics.subexponential(model, horizon, start),
            "stable": lambda: asymptotics.stable(model, horizon, start),
            "power_tail": lambda: asymptotics.power_tail(model, horizon, start),
            "de_vylder": lambda: fits.de_vylder(model, horizon),
            "diffusion": lambda: fits.diffusion(model, horizon, start),
        }
    )
