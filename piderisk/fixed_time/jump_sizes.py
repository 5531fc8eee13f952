"""The claims and gains of a period in outline: how many come, and how far they carry the reserve."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..laws import Law
from .atoms import lattice_step
from .problem import Problem

RARE = 18.0  # with this many jumps expected, the chance of none (1.5e-8) no longer shows
_SAMPLED_GROUPS = 12  # of a gridded environment whose laws depend on z


@dataclass(frozen=True)
class Stream:
    """Jumps with this law in this direction come at `rate` on average."""

    law: Law
    direction: int
    rate: float


@dataclass(frozen=True)
class JumpSizes:
    streams: list[Stream]

    @classmethod
    def of(cls, problem: Problem, x: Array) -> "JumpSizes":
        """For a reserve that stays around the points x."""
        times = problem.typical_times(16)
        groups = sorted(problem.visited, key=lambda group: -abs(problem.occupation[group.members].sum()))
        speed = float(problem.speed(x[:, None], times).mean())
        streams: dict[tuple[int, int, float, float], Stream] = {}
        for rank, group in enumerate(groups):
            shares, dynamics = problem.occupation[group.members], group.dynamics
            claim_rate = speed * float(shares @ problem.claim_rates[group.members])
            gain_rate = float(shares.sum() * dynamics.gain_rate(x[:, None], group.z, times).mean())
            for law, direction, rate in ((dynamics.claims, -1, claim_rate), (dynamics.gains, 1, gain_rate)):
                if law is None or rate <= 0:
                    continue
                z = groups[rank % _SAMPLED_GROUPS].z if "z" in law.variables else 0.0
                for t in (some := times[1::4] if "t" in law.variables else times[:1]):
                    key = id(law), direction, z, float(t)
                    known = streams.get(key) or Stream(law.at(z, t), direction, 0.0)
                    streams[key] = Stream(known.law, direction, known.rate + rate / len(some))
        return cls(list(streams.values()))

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Signed sizes other than 0, largest first, and the rate of each."""
        sizes = np.concatenate([[], *[stream.direction * stream.law.quadrature[0] for stream in self.streams]])
        rates = np.concatenate([[], *[stream.rate * stream.law.quadrature[1] for stream in self.streams]])
        order = np.abs(sizes).argsort()[::-1][: np.count_nonzero(sizes)]
        return sizes[order], rates[order]

    @property
    def rate(self) -> float:
        return float(self._table[1].sum())

    @cached_property
    def median(self) -> float:
        sizes, rates = self._table
        return float(abs(sizes[(rates.cumsum() >= self.rate / 2).argmax()])) if self.rate > 0 else 0.0

    def without_largest(self, rate: float) -> tuple[float, float]:
        """The drift and variance per unit of time of what is left once the largest jumps, up to `rate`, are removed."""
        sizes, rates = self._table
        left = np.diff(np.maximum(rates.cumsum() - rate, 0), prepend=0.0)
        sizes, left = sizes[left != 0], left[left != 0]
        return float(left @ sizes), max(float(left @ sizes**2), 0.0)

    def up_to(self, size: float) -> tuple[float, float]:
        """The drift and variance per unit of time of the jumps, each cut down to `size`."""
        sizes, rates = np.clip(self._table[0], -size, size), self._table[1]
        return float(rates @ sizes), max(float(rates @ sizes**2), 0.0)

    def largest(self, direction: int, rate: float) -> float:
        """The size that jumps in this direction exceed at the given rate."""
        sizes, rates = self._table
        beyond = (rates * (sizes * direction > 0)).cumsum() > rate
        return float(abs(sizes[beyond.argmax()])) if beyond.any() else 0.0

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        """The signed sizes other than 0 that come at a positive rate each, and those rates."""
        sizes = np.concatenate([[], *[stream.direction * stream.law.atoms[0] for stream in self.streams]])
        rates = np.concatenate([[], *[stream.rate * stream.law.atoms[1] for stream in self.streams]])
        values, position = np.unique(sizes[sizes != 0], return_inverse=True)
        return values, np.bincount(position, rates[sizes != 0], len(values))

    def corners(self) -> Array:
        """The signed sizes at which the laws are least smooth."""
        sizes, rates = self.atoms
        kinks = [stream.direction * stream.law.breaks[:4] for stream in self.streams[:4]]
        return np.concatenate([sizes[rates > 0.02 * self.rate][:8], *kinks])

    def ripple(self, t: float, variance: float, growth: Array) -> tuple[float, float]:
        """A length of which most jumps are near multiples, and the share of that pattern which survives until t.

        A coarse grid would average the pattern away without a sign of it. By t, the noise has the given `variance`
        and interest has multiplied the jumps of successive times by `growth`.
        """
        (sizes, rates), (atoms, chances) = self._table, self.atoms
        lengths = [self.median * growth.mean()] if self.rate > 0 else []
        if len(atoms):
            lengths += [abs(atoms[chances.argmax()]) * growth.mean(), (lattice_step(atoms) or 0) * growth.mean()]
        best = math.inf, 0.0
        for length in filter(None, lengths):
            frequency = 2 * math.pi / length
            scatter = float(np.mean([rates @ (1 - np.cos(frequency * factor * sizes)) for factor in growth]))
            share = math.exp(-t * max(scatter, 0) - min(variance * frequency**2 / 2, 700))
            if scatter < self.rate / 2 and share * length > best[1] * min(best[0], 1e300):
                best = length, share
        return best
