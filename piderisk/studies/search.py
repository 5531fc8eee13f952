"""ψ(u) along one parameter, for finding a root or a minimum."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..arrays import TINY
from ..errors import ModelError, shown
from .question import TREATY, Question

_SHARES = (1.0, 0.9, 0.8, 0.65, 0.5, 0.35, 0.2, 0.1, 0.05, 0.02, 0.01, 0.003, 0.001)
_LEAST_RETENTION = 1e-3  # of a typical claim; below it, next to nothing is kept
_PLACE_TOLERANCE = 1e-5  # of a minimum, relative; ψ is flat there, so its digits allow little better


@dataclass
class Line:
    """log ψ(u) as a function of a coordinate: the parameter itself, or 1 / retention, which starts from 0."""

    question: Question
    name: str
    found: dict[float, tuple[float, float]] = field(default_factory=dict)  # coordinate: (ψ, its error)

    def __post_init__(self) -> None:
        self.question.check_name(self.name)
        if self.question.u.size != 1:
            raise ModelError(f"u: {shown(self.question.u.tolist())} is not allowed. Give one reserve.")

    def value(self, coordinate: float) -> float:
        """The parameter at a coordinate, and the other way round."""
        return float(coordinate) if self.name != "retention" else 1 / float(coordinate) if coordinate else math.inf

    def psi(self, coordinate: float) -> float:
        if coordinate not in self.found:
            psi, error = self.question.trial(self.name, self.value(coordinate))
            self.found[coordinate] = np.asarray(psi).item(), np.asarray(error).item()
        return self.found[coordinate][0]

    def __call__(self, coordinate: float) -> float:
        return math.log(max(self.psi(coordinate), TINY))

    def towards_full_cover(self) -> Iterator[float]:
        """Coordinates from no reinsurance to nearly all."""
        assert self.name in TREATY
        if self.name == "share":
            yield from _SHARES
            return
        yield 0.0
        laws = [regime.claims.at() for regime in self.question.model.dynamics if regime.claims]
        typical = max((law.scale_hint for law in laws), default=1.0)
        largest = max((float(law.isf(1e-9)) for law in laws), default=typical)
        # A claim far above the reserve ruins the insurer whether it is capped or not.
        retention = min(largest, 8 * max(self.question.u.item(), 8 * typical))
        while retention > _LEAST_RETENTION * typical:
            retention /= 2
            yield 1 / retention

    def lowest(self, sign: float = 1.0) -> float:
        """The coordinate with the least sign × ψ: the best one so far, refined between its neighbours."""
        from scipy.optimize import minimize_scalar

        def best() -> float:
            return min(self.found, key=lambda coordinate: sign * self(coordinate))

        for _ in range(12):
            places = sorted(self.found)
            index = places.index(best())
            low, high = places[max(index - 1, 0)], places[min(index + 1, len(places) - 1)]
            # A stretch of certain ruin is flat, and would lead the search astray.
            flat = [end for end in (low, high) if sign > 0 and self.psi(end) == 1 > self.psi(places[index])]
            if not flat:
                break
            for end in flat:
                self.psi((end + places[index]) / 2)
        if low < high and self.psi(low) + self.psi(high) + self.psi(best()) < 3:
            options = {"xatol": _PLACE_TOLERANCE * max(abs(low), abs(high)), "maxiter": 40}
            minimize_scalar(lambda c: sign * self(c), bounds=(low, high), method="bounded", options=options)
        return best()
