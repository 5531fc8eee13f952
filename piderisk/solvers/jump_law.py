"""A law of jump sizes, prepared for the grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import TINY, Array, split_evenly
from ..grids.tails import RisingTail, SmoothTail, StepTail, SumTail, Tail
from ..laws import Empirical, Law
from ..laws.tail_table import TailTable

FEW_ATOMS = 40  # up to here each atom is an edge of a cell; beyond, the steps are summed
_HEAVY_ATOM = 1 / FEW_ATOMS


@dataclass(frozen=True)
class JumpLaw:
    """`law` as the solver integrates it. Crowds of atoms are merged, which `merging_gap` undoes to first order."""

    law: Law
    rtol: float

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        values, weights = self.law.atoms
        if len(values) <= FEW_ATOMS:
            return values, weights
        return _merge_crowds(values, weights, self.law.scale_hint, self.rtol)

    @cached_property
    def tail(self) -> Tail:
        law = self.law
        if law.is_discrete:
            return StepTail(*self._atoms)
        if len(law.atoms[0]) <= FEW_ATOMS:
            breaks = np.union1d(law.breaks, law.atoms[0]) if len(law.atoms[0]) else law.breaks
            return SmoothTail(law.table.sf, law.table.edges, law.table.values, breaks)
        table = TailTable.build(law.continuous_sf, law.scale_hint, law.breaks)
        return SumTail((SmoothTail(table.sf, table.edges, table.values, law.breaks), StepTail(*self._atoms)))

    @cached_property
    def median(self) -> float:
        return float(self.law.isf(0.5))

    @cached_property
    def lower_tail(self) -> RisingTail:
        """The distribution function, on cells that also resolve it towards 0."""
        law = self.law
        breaks = np.union1d(law.breaks, law.atoms[0])
        edges = np.concatenate([[0], self.median * 4.0 ** np.arange(-200, 1), breaks[breaks < self.median]])
        edges = np.unique(edges)
        with np.errstate(divide="ignore"):
            for _ in range(8):
                rises = np.diff(np.log(np.maximum(law.cdf(edges[1:]), TINY)))
                edges = split_evenly(
                    edges,
                    np.append(1, np.where(np.isin(edges[2:], breaks), 1, np.minimum(rises // 14, 7) + 1)).astype(int),
                )
        edges = np.union1d(
            edges,
            law.table.edges[(law.table.edges > self.median / 4) & (law.table.edges < self.median)]
            if len(breaks) < FEW_ATOMS
            else [],
        )
        return RisingTail(law.cdf, edges, law.cdf(edges), breaks)

    @cached_property
    def mean(self) -> float:
        return float(self.law.moment(1))

    @property
    def has_many_atoms(self) -> bool:
        return len(self.law.atoms[0]) > FEW_ATOMS

    @cached_property
    def _steps(self) -> tuple[Empirical, Empirical]:
        return Empirical(*self.law.atoms) if not isinstance(self.law, Empirical) else self.law, Empirical(*self._atoms)

    def merging_gap(self, y: Array) -> Array:
        """The law's integrated tail less that of `tail`."""
        if not self.has_many_atoms:
            return np.zeros(y.shape)
        true, merged = self._steps
        return (true.integrated_tail(y) - merged.integrated_tail(y)) * self._atoms[1].sum()

    def integrated_tail(self, y: Array) -> Array:
        """The integral of `tail` from y upwards."""
        plain = self.law.integrated_tail(y)
        return plain - self.merging_gap(y) if self.has_many_atoms else plain

    @cached_property
    def singularities(self) -> tuple[Array, Array, Array]:
        """Where S is not smooth: places, strengths, and 1 for a jump or 2 for a kink (as strong as scale_hint × S')."""
        values, weights = self.law.atoms
        heavy = (values > 0) & ((weights >= _HEAVY_ATOM) | (len(values) <= FEW_ATOMS))
        kinks = self.law.breaks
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

    The curve changes by about (the cell's probability) × (its width / scale)² / 200, so the cells are cut to make
    that a small share of `rtol`, and to span at most 2% of their place.
    """
    spacing = np.diff(values, prepend=values[0]) / scale
    progress = np.cumsum(np.cbrt(weights * spacing**2)) / np.cbrt(4 * rtol) + 50 * np.log(values / scale + 1e-3)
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
