"""The result of a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from .. import checks
from ..arrays import Array
from .paths import Tally

_LEVEL = checks.Range("a number between 0 and 1, such as 0.95", lambda v: (v > 0) & (v < 1))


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
        """The standard error of `probability`. It is 0 if no path was ruined; `interval` still holds then."""
        return self._shaped([tally.stderrs[self._cause] for tally in self._tallies])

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

        It is Clopper and Pearson's, for the binomial law with the mean and variance of the scores.
        """
        tail = (1 - checks.number(level, "level", _LEVEL)) / 2
        ends = np.reshape([_binomial_interval(tally, self._cause, tail) for tally in self._tallies], (-1, 2)).T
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


def _binomial_interval(tally: Tally, cause: int, tail: float) -> tuple[float, float]:
    paths, hits = tally.paths, min(tally.hits[cause], tally.paths)
    if hits == 0:
        upper = -np.expm1(np.log(tail) / paths)
        return 0.0, upper * (tally.sums[0] / tally.hits[0] if tally.hits[0] else 1.0)
    score = tally.sums[cause] / hits
    upper = special.betaincinv(hits + 1, paths - hits, 1 - tail) if hits < paths else 1.0
    return score * special.betaincinv(hits, paths - hits + 1, tail), score * upper
