"""What bounds and approximations are returned as."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Generic, Literal, TypeVar

from ..errors import UnsupportedModel
from ..exact.formula import Formula

Result = TypeVar("Result")


@dataclass(frozen=True)
class Bound(Formula):
    """A function of the initial reserve u that lies above ψ(u) if `kind` is "upper", and below it if "lower".

    `source` says where it comes from. Values are capped at 1.
    """

    kind: Literal["upper", "lower"] = field(default="upper", kw_only=True)


@dataclass(frozen=True)
class Approximation(Formula):
    """A function of the initial reserve u that is close to ψ(u) for large u, with its `source`; capped at 1.

    Where the theory splits it by cause, it has `by_claim` and `by_perturbation`.
    """


@dataclass(frozen=True)
class Survey(Generic[Result]):
    """The results that are `offered`, and for each `absent` one the condition that fails."""

    offered: dict[str, Result]
    absent: dict[str, str]


def survey(makers: Mapping[str, Callable[[], Result]]) -> Survey[Result]:
    found: Survey[Result] = Survey({}, {})
    for name, make in makers.items():
        try:
            found.offered[name] = make()
        except UnsupportedModel as refusal:
            found.absent[name] = str(refusal)
    return found
