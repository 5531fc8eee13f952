"""Other solvers, each at its best setting. All are optional: `pip install '.[peers]'`, and R with actuar."""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType

from ..measure import Cost, Row, Skipped

GOAL = 1e-8  # the relative error that a peer's setting must reach

Result = tuple[str, Cost]  # a peer's name and setting, and what it costs


class Missing(Exception):
    """A peer is not installed."""


def load(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError as error:
        raise Missing(f"{name} cannot be imported ({error})") from None


def against(work: str, cost: Cost, peer: Callable[[], Result], **limits: float) -> Row | Skipped:
    try:
        setting, its_cost = peer()
    except Missing as reason:
        return Skipped(work, cost, str(reason))
    return Row(work, cost, setting, its_cost, **limits)
