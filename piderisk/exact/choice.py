"""The closed form that applies to a model."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from ..errors import UnsupportedModel
from ..models import RiskModel
from . import brownian, dufresne_gerber, furrer, paulsen_gjessing, segerdahl, sparre_andersen, with_gains
from .formula import Formula


def closed_form(model: RiskModel, *, horizon: float = math.inf, start: Any = None) -> Formula | None:
    """The simplest formula whose conditions hold, if there is one."""
    candidates: list[Callable[[RiskModel], Formula]] = [partial(brownian, horizon=horizon)]
    if horizon == math.inf:
        renewal = partial(sparre_andersen, start=start)
        candidates += [dufresne_gerber, segerdahl, paulsen_gjessing, furrer, with_gains, renewal]
    for candidate in candidates:
        with suppress(UnsupportedModel):
            return candidate(model)
    return None
