"""What the refinement loop needs from a problem: an infinite horizon, or a range of times."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ...arrays import Array
from ...grids.mesh import Mesh
from ...models import RiskModel
from ...models.arrivals import Start
from ..outlook import Outlook
from ..solution import Quantity
from .profile import Profile

Field = Callable[[float], Profile]  # the solution at a time


@dataclass(frozen=True)
class Target:
    """The curve whose error is controlled. No `start` means every regime, or a gridded environment's usual starts."""

    quantity: Quantity = "ruin"
    start: Start = None


@dataclass(frozen=True)
class Rung:
    """The reserves that one solve answers for, and about the smallest ψ among them."""

    low: float
    reach: float
    depth: float
    previous_reach: float = 0.0  # below it the curve is needed only for what it passes on

    @property
    def is_deep(self) -> bool:
        return self.depth < 1e-60


@dataclass(frozen=True)
class Setting:
    """Everything but the mesh. `level` refines a gridded environment, and `effort` the treatment of time."""

    start: Start
    rung: Rung
    level: int = 0
    effort: int = 0
    most_work: float = math.inf  # a problem that foresees more may raise TooLarge


class Problem(Protocol):
    @property
    def model(self) -> RiskModel: ...

    @property
    def times(self) -> tuple[float, ...]:
        """The times at which the error is controlled."""

    @property
    def most_effort(self) -> int: ...

    @property
    def vanishes_from(self) -> float:
        """The reserve beyond which the curve is surely within 1e-300 of its limit; inf if that is not known."""

    @property
    def steady_outlook(self) -> Outlook | None:
        """The prospects, if the curve may end in one exponential."""

    def rung(self, index: int, low: float) -> Rung | None:
        """Rungs of increasing reach; None beyond the last."""

    def low_for(self, u: Array) -> Array:
        """The `low` of the rung that serves each reserve; it differs only where ψ is singular at 0."""

    def first_edges(self, rung: Rung, order: int) -> Array: ...

    def further_edges(self, edges: Array, excess: float, order: int) -> Array:
        """Edges to append, so that the error from ending the mesh falls by the factor `excess`."""

    def solve(self, mesh: Mesh, setting: Setting, advance: Callable[[int], None]) -> Field: ...

    def at_infinity(self, profile: Profile) -> Array:
        """(state, column): the limits of the profile's columns."""
