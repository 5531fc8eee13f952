"""Checks of the arguments that many public calls share."""

import math
import numbers
from typing import Any

import numpy as np

from . import checks
from .errors import ModelError, shown
from .models import RiskModel
from .models.arrivals import Start

LEVEL = checks.Range("a number above 0 and below 1, such as 0.95", lambda v: (v > 0) & (v < 1))


def checked_model(model: object, start: Start = None) -> RiskModel:
    if not isinstance(model, RiskModel):
        raise ModelError(f"model: {shown(model)} is not a RiskModel. Build one, or read a file with load(path).")
    if start is not None:
        model.environment.check_start(start)
    return model


def checked_horizon(model: object, horizon: object) -> float:
    """Checks the model too."""
    variables = checked_model(model).variables
    time = checks.number(horizon, "horizon", checks.NON_NEGATIVE_OR_INFINITE)
    if time == math.inf and "t" in variables:
        raise ModelError("horizon: the model depends on t, so ruin needs a time limit. Give one, such as horizon=1.")
    return time


def checked_seed(seed: Any) -> int:
    """A whole number that repeats the run: the one given, or a fresh one."""
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**63))
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise ModelError(f"seed: {shown(seed)} is not allowed. Give a whole number, 0 or more, or None.")
    return int(seed)
