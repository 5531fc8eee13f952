"""The result of a simulation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from .. import checks
from ..arguments import LEVEL
from ..arrays import Array
from .paths import Tally

SURE = (False, False, False)  # chance has no say in any cause of ruin
_FEW_HITS = 10  # fewer ruined paths tell neither the probability nor its standard error


@dataclass(frozen=True, repr=False, eq=False)
class Estimate:
    """A ruin probability by Monte Carlo. Its numbers have the shape of `u`.

    `method` says how the paths were drawn, and `seed` repeats them.
    """

    u: Any
    method: str
    seed: int
    _tallies: Sequence[Tally]
    _biases: Sequence[Array]
    _uncertain: Sequence[tuple[bool, bool, bool]]
    _other_ways: Sequence[float]
    _cause: int = 0

    def _shaped(self, values: Sequence[float] | Array) -> Any:
        array = np.reshape(values, np.shape(self.u))
        return array if array.ndim else array.item()

    @property
    def probability(self) -> Any:
        """The mean score of the paths."""
        return self._shaped([min(tally.means[self._cause], 1.0) for tally in self._tallies])

    @property
    def stderr(self) -> Any:
        """The standard error of `probability`. It is 0 only where chance has no say, or all paths score alike.

        With under ten ruined paths it is that of one more, so 1 / paths with none. Prefer `interval` then.
        """
        pairs = zip(self._tallies, self._uncertain, strict=True)
        return self._shaped([_stderr(tally, self._cause) if open_[self._cause] else 0.0 for tally, open_ in pairs])

    @property
    def paths(self) -> Any:
        """The number of paths behind each probability."""
        return self._shaped([tally.paths for tally in self._tallies])

    @property
    def step(self) -> Any:
        """The mean time step; 0 where the paths are exact."""
        return self._shaped([tally.time / max(tally.steps, 1) for tally in self._tallies])

    @property
    def bias(self) -> Any:
        """An estimate of what the time step adds to `probability`; 0 where the paths are exact.

        It comes from a second run with steps three times as long, so it has up to 0.7 stderr of noise.
        """
        return self._shaped([bias[self._cause] for bias in self._biases])

    @property
    def truncation(self) -> Any:
        """An estimate of the probability of ruin after the paths were stopped, which `probability` leaves out."""
        return self._shaped([min(tally.missed / tally.paths, max(1 - tally.means[0], 0)) for tally in self._tallies])

    @property
    def by_claim(self) -> "Estimate":
        """The same for ruin caused by a claim."""
        return replace(self, _cause=1)

    @property
    def by_perturbation(self) -> "Estimate":
        """The same for ruin caused by anything but a claim."""
        return replace(self, _cause=2)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """(lower, upper): a confidence interval, widened by |bias| on both sides and by the truncation above.

        It is Clopper and Pearson's, for the binomial law with the mean and variance of the scores. Weighted
        scores have no known ceiling, so their upper limit is at least that of the normal interval. Conditional
        paths add to it the ruin without a large claim that they may all have missed.
        """
        tail = (1 - checks.number(level, "level", LEVEL)) / 2
        pairs = zip(self._tallies, self._other_ways, strict=True)
        ends = np.reshape([_interval(tally, self._cause, tail, other) for tally, other in pairs], (-1, 2)).T
        bias = np.abs(np.ravel(self.bias))
        lower, upper = ends[0] - bias, ends[1] + bias + np.ravel(self.truncation)
        return self._shaped(lower.clip(0, 1)), self._shaped(upper.clip(0, 1))

    def __repr__(self) -> str:
        def text(values: Any, digits: int) -> str:
            return np.array2string(np.asarray(values), separator=", ", formatter={"all": f"{{:.{digits}g}}".format})

        shown = {"u": text(self.u, 6), "probability": text(self.probability, 5), "stderr": text(self.stderr, 2)}
        shown |= {name: text(v, 2) for name in ("step", "bias", "truncation") if np.any(v := getattr(self, name))}
        if not np.all(self.probability):
            shown["upper 95% limit"] = text(self.interval()[1], 2)
        return f"Estimate({', '.join(f'{name}={value}' for name, value in shown.items())}, method={self.method!r})"


def has_few_hits(tally: Tally, cause: int) -> bool:
    return bool(tally.hits[cause] < min(_FEW_HITS - 0.5, tally.paths / 4))


def _score(tally: Tally, cause: int) -> float:
    """That of a typical ruined path."""
    if tally.hits[cause]:
        return float(tally.sums[cause] / min(tally.hits[cause], tally.paths))
    return _score(tally, 0) if cause else 1.0


def _stderr(tally: Tally, cause: int) -> float:
    if has_few_hits(tally, cause):
        return _score(tally, cause) * math.sqrt(tally.hits[cause] + 1) / tally.paths
    return 1 / tally.paths if tally.sums[cause] == tally.paths and not tally.stderrs[cause] else tally.stderrs[cause]


def _interval(tally: Tally, cause: int, tail: float, other_ways: float) -> tuple[float, float]:
    paths, hits, score = tally.paths, min(tally.hits[cause], tally.paths), _score(tally, cause)
    unseen = -math.expm1(math.log(tail) / paths)  # the chance of an event that may have escaped every path
    lower = score * special.betaincinv(hits, paths - hits + 1, tail) if hits else 0.0
    upper = score * (special.betaincinv(hits + 1, paths - hits, 1 - tail) if hits < paths else 1.0)
    if not math.isclose(score, 1):
        mean = tally.means[cause]
        upper = max(upper, mean - special.ndtri(tail) * tally.stderrs[cause], mean * (1 + unseen))
        if has_few_hits(tally, 0):  # so few weights say nothing of those that were not drawn
            upper = max(upper, mean + unseen)
    return lower, upper + min(other_ways, unseen)
