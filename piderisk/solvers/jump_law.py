"""A law of jump sizes, prepared for the grid."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, sums_from_right
from ..grids.tails import RisingTail, SmoothTail, StepTail, SumTail, Tail
from ..laws import Empirical, Law
from ..laws.tail_table import TailTable

FEW_ATOMS = 10  # up to here each atom is an edge of a cell; beyond, the steps are summed
_DEEPEST = 400.0  # e-foldings below the median; no mesh spans more
_HEAVY_ATOM = 1 / 40  # an atom this likely is worth an edge of a panel


@dataclass(frozen=True)
class JumpLaw:
    """`law` as the solver integrates it. Crowds of atoms are merged, which the solvers undo to first order."""

    law: Law
    rtol: float

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        """The law's atoms after merging."""
        values, weights = self.law.atoms
        if len(values) <= FEW_ATOMS or not self.rtol:
            return values, weights
        return _merge_crowds(values, weights, self.law.scale_hint, self.rtol)

    @cached_property
    def tail(self) -> Tail:
        law = self.law
        if law.is_discrete:
            return StepTail(*self.atoms)
        if len(law.atoms[0]) <= FEW_ATOMS:
            breaks = np.union1d(law.breaks, law.atoms[0]) if len(law.atoms[0]) else law.breaks
            return SmoothTail(law.table.sf, law.table.edges, law.table.values, breaks)
        table = TailTable.build(law.continuous_sf, law.scale_hint, law.breaks)
        return SumTail((SmoothTail(table.sf, table.edges, table.values, law.breaks), StepTail(*self.atoms)))

    @cached_property
    def median(self) -> float:
        return float(self.law.isf(0.5))

    @cached_property
    def remote(self) -> float:
        """A size whose chance of being exceeded is lost in the rounding of 1."""
        return min(self.law.support[1], float(self.law.isf(1e-20)))

    @cached_property
    def lower_tail(self) -> RisingTail:
        """The distribution function, on cells that also resolve it towards 0."""
        law, median = self.law, self.median
        breaks = np.union1d(law.breaks, law.atoms[0])
        # Seen from the median downwards, in the logarithm, the distribution function is a tail like any other.
        depths = np.log(median / breaks[(breaks > 0) & (breaks < median)])
        spread = math.log(median / max(float(law.isf(0.9)), 1e-300 * median)) or 1.0
        table = TailTable.build(lambda depth: law.cdf(median * np.exp(-depth) * (1 - 1e-15)), spread, depths)
        ladder = np.arange(0, min(table.edges[-1], _DEEPEST), math.log(4))
        edges = np.union1d(
            median * np.exp(-np.union1d(table.edges[table.edges < _DEEPEST], ladder)),
            np.append(0, breaks[breaks <= median]),
        )
        edges = np.union1d(edges, median * math.exp(-min(table.edges[-1], _DEEPEST)))
        return RisingTail(law.cdf, edges, law.cdf(edges), breaks)

    @cached_property
    def mean(self) -> float:
        return float(self.law.moment(1))

    @property
    def has_many_atoms(self) -> bool:
        return len(self.law.atoms[0]) > FEW_ATOMS

    @cached_property
    def _steps(self) -> tuple[Empirical, Empirical]:
        return Empirical(*self.law.atoms) if not isinstance(self.law, Empirical) else self.law, Empirical(*self.atoms)

    def step_integral(self, true_from: Array, merged_from: Array) -> Array:
        """The integrated tail of the law's own atoms at one place, less that of the merged ones at another."""
        true, merged = self._steps
        return (true.integrated_tail(true_from) - merged.integrated_tail(merged_from)) * self.atoms[1].sum()

    def integrated_tail(self, y: Array) -> Array:
        """The integral of `tail` from y upwards."""
        plain = self.law.integrated_tail(y)
        return plain - self.step_integral(y, y) if self.has_many_atoms else plain

    @cached_property
    def singularities(self) -> tuple[Array, Array, Array]:
        """Where S is not smooth: places, strengths, and 1 for a jump or 2 for a kink (as strong as scale_hint × S')."""
        (values, weights), kinks = self.law.atoms, self.law.breaks
        if not len(values) + len(kinks):
            return kinks, kinks, np.empty(0, int)
        heavy = (values > 0) & ((weights >= _HEAVY_ATOM) | (len(values) <= FEW_ATOMS))
        spacing = np.diff(np.concatenate([[0], kinks, [np.inf]]))
        strength = self.law.scale_hint / np.minimum(spacing[:-1], spacing[1:]) / max(len(kinks), 1)
        return (
            np.concatenate([values[heavy], kinks]),
            np.concatenate([weights[heavy], strength]),
            np.repeat([1, 2], [heavy.sum(), len(kinks)]),
        )

    def smooth_start(self, rtol: float) -> float:
        """The widest first panel in which S is smooth, or holds too little of the curve to matter."""
        if self.law.is_discrete or self.has_many_atoms:
            return np.inf
        table = self.law.table
        edges, drops = table.edges[1:40], table.values[0] - table.values[1:40]
        harmless = edges[drops * edges < 20 * rtol * self.law.scale_hint]
        return max(2 * edges[0], harmless[-1] if len(harmless) else 0)

    def limited_moments(self, limits: Array) -> tuple[Array, Array]:
        """Rough values of ∫ S and ∫ y S up to each of the increasing `limits`."""
        points = np.append(0, self.law.scale_hint * 1.2 ** np.arange(-60, 450))
        middles = (points[1:] + points[:-1]) / 2
        masses = self.law.sf(middles) * np.diff(points)
        return np.interp(limits, points[1:], masses.cumsum()), np.interp(
            limits, points[1:], (masses * middles).cumsum()
        )


def _merge_crowds(values: Array, weights: Array, scale: float, rtol: float) -> tuple[Array, Array]:
    """Replace the atoms of each narrow cell by two with the same first three moments.

    The curve changes by about (the cell's probability) × (its width / scale)² / 200, and is itself at least about
    the integrated tail / scale. Cells keep that ratio far below `rtol`, and span at most 2% of their place.
    """
    spacing = np.diff(values, prepend=values[0]) / scale
    integrated_tail = sums_from_right(spacing * sums_from_right(weights)[:-1])[:-1]
    shares = weights / np.minimum(integrated_tail + 1e-300, 1)
    progress = np.cumsum(np.cbrt(shares * spacing**2)) / np.cbrt(4 * rtol) + 50 * np.log(values / scale + 1e-3)
    starts = np.flatnonzero(np.diff(np.floor(progress), prepend=-np.inf))
    counts = np.diff(starts, append=len(values))
    mass = np.add.reduceat(weights, starts)
    mean = np.add.reduceat(weights * values, starts) / mass
    offsets = values - mean.repeat(counts)
    squares = weights * offsets**2
    variance, third = np.add.reduceat(squares, starts) / mass, np.add.reduceat(squares * offsets, starts) / mass
    crowded = (counts > 2) & (variance > 0)
    shift = third[crowded] / variance[crowded] / 2
    half_gap = np.sqrt(shift**2 + variance[crowded])
    kept = ~crowded.repeat(counts)
    centre, lower_share = mean[crowded] + shift, (1 + shift / half_gap) / 2
    points = np.concatenate([values[kept], np.maximum(centre - half_gap, 0), centre + half_gap])
    masses = np.concatenate([weights[kept], mass[crowded] * lower_share, mass[crowded] * (1 - lower_share)])
    order = np.argsort(points)
    return points[order], np.maximum(masses[order], 0)
