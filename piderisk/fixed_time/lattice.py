"""Discrete jumps with little or no noise, whose law has more atoms, corners or ripples than panels can hold.

Measured as money at the final time, the reserve has no drift, and its forward equation is the same at every point
of a uniform lattice. That matrix is circulant, so the FFT diagonalises it.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import fft

from ..arrays import Array, ragged_ranges
from ..grids.mesh import Mesh
from .atoms import lattice_step, reach_of_sum
from .layout import GAP
from .profile import Profile
from .solution import ROUNDING, SAFETY, TOLERANCE, TOO_FINE, Solution
from .sums import DiscreteJumps, PoissonSum

_POINTS = (2**15, 2**17, 2**19, 2**21)
_MAX_PAIRS = 4_000_000  # of a sum and a further jump, or of a size and a point that interest may carry it to
_FFT_NOISE = 1e-15  # relative to the largest mass
_PANEL_WAVES = 200  # across the range: as many as panels resolve at little cost
_NO_ATOMS = np.empty(0), np.empty(0)


def solve_on_lattice(total: PoissonSum) -> Solution | None:
    """None if many jumps or noise make the law smooth enough for panels."""
    if exact := _exact_law(total):
        return Solution(exact, exact, ROUNDING, "")
    if _fine_structure(total) < TOLERANCE / 30:
        return None
    sizes = total.pooled()[0]
    for coarser, profile in pairwise(_finer_laws(total)):
        points = np.append(profile.mesh.edges, profile.mesh.nodes[:: 1 + profile.mesh.cells // 2**18])
        error = SAFETY * float(np.abs(profile.below(points) - coarser.below(points)).max()) + 10 * ROUNDING
        # Noise or a lattice narrower than the cells is lost in both solutions alike.
        cell = float(profile.mesh.widths.max())
        if total.variance:
            error += float(profile.masses.max()) * (cell**2 > total.variance / 100)
        elif not total.has_interest:
            error += float(profile.masses.max()) * min((lattice_step(sizes) or 0) / cell, 1)
        if error <= TOLERANCE:
            break
    return Solution(profile, coarser, error, TOO_FINE)


def _fine_structure(total: PoissonSum) -> float:
    """The height in the distribution function of the modes that are too short for panels."""
    (sizes, counts), (low, high) = total.pooled(), _range(total)
    step = (high - low) / (points := _POINTS[-2])
    eigenvalues = fft.rfft(_rates(total, step, points)).real - counts.sum()
    waves = np.arange(len(eigenvalues))
    modes = np.exp(eigenvalues - total.variance / 2 * (2 * np.pi * waves / (high - low)) ** 2)
    if not total.variance:
        modes -= math.exp(-counts.sum())  # the outcome without jumps is an atom on panels too
    finest = 0.0 if total.variance or total.has_interest else (lattice_step(sizes) or 0) / math.sqrt(counts @ sizes**2)
    return float(np.abs(modes[_PANEL_WAVES:]) @ (2 / np.pi / waves[_PANEL_WAVES:])) + finest / 10 * (finest > 5e-7)


def _rates(total: PoissonSum, step: float, length: int) -> Array:
    """The expected number of jumps by each number of steps, on a circle of that length."""
    sizes, counts = total.pooled(-1)
    if not total.has_interest:
        return _split(sizes / step, counts, length)
    places = np.arange(math.floor(sizes.min(initial=0) / step) - 1, math.ceil(sizes.max(initial=0) / step) + 3)
    return np.bincount(places[:-1] % length, np.diff(_count_below(total, step * (places - 0.5))), length)


def _exact_law(total: PoissonSum) -> Profile | None:
    """The atoms, if there is nothing else and they lie on a lattice that fits in memory."""
    (sizes, counts), (low, high) = total.pooled(), _range(total)
    step = None if total.has_interest or total.variance else lattice_step(sizes)
    if not step or (high - low) / step > 2 * _POINTS[-1]:
        return None
    points = _lattice(low / step, high / step)
    masses = _solve(points, _split(np.round(sizes / step), counts, len(points)))
    kept = masses > _FFT_NOISE * masses.max() * (1 + counts.sum())
    return _profile(total, np.array([low - step, high + step]), np.zeros(1), step * points[kept], masses[kept])


def _finer_laws(total: PoissonSum) -> Iterator[Profile]:
    """The law on ever finer lattices. Outcomes with so few jumps that they are sharp are added exactly."""
    (sizes, counts), (low, high) = total.pooled(), _range(total)
    calm, exact_jumps, atoms = math.exp(-counts.sum()), -1, _NO_ATOMS
    if not total.variance and total.has_interest:
        exact_jumps, atoms = 1, (np.zeros(1), np.array([calm]))
    elif not total.variance:
        exact_jumps, *atoms = _first_sums(sizes, counts)  # type: ignore[assignment]
    for size in _POINTS:
        step = (high - low) / size
        if total.variance and (common := lattice_step(sizes)) and common > step:
            step = common / math.floor(common / step)
        points = _lattice(low / step - 64, high / step + 64)
        edges = step * (np.append(points, points[-1] + 1) - 0.5)
        masses = _solve(points, _rates(total, step, len(points)), exact_jumps + 1, total.variance / step**2)
        if total.has_interest and not total.variance:
            corners = np.append(sizes, total.pooled(-1)[0])
            corners = corners[np.abs(corners / step % 1 - 0.5) > 1e-6]
            finer = np.union1d(edges, corners[(corners > edges[0]) & (corners < edges[-1])])
            below = np.interp(finer, edges, np.append(0, masses.cumsum())) + calm * _count_below(total, finer)
            edges, masses = finer, np.diff(below)
        yield _profile(total, edges, masses, *atoms)


def _profile(total: PoissonSum, edges: Array, masses: Array, places: Array, chances: Array) -> Profile:
    gap = GAP * float(np.abs(total.pooled()[0]).mean() + abs(edges[0] + edges[-1]) / 20)
    return Profile(total.constant, Mesh(edges, 1), masses[:, None], (0.0, 0.0), places, chances, gap)


def _range(total: PoissonSum) -> tuple[float, float]:
    """Each side's own jumps bound it, and so does Bernstein's inequality."""
    sizes, counts = total.pooled(-1)
    mean = sum(np.diff(j.shares) @ (j.factors[1:] + j.factors[:-1]) / 2 * (j.counts @ j.sizes) for j in total.jumps)
    width, noise = 8 * math.sqrt(counts @ sizes**2) + 18 * np.abs(sizes).max(), 8 * math.sqrt(total.variance)
    low, high = max(-reach_of_sum(-sizes, counts), mean - width), min(reach_of_sum(sizes, counts), mean + width)
    return low - noise, high + noise


def _lattice(low: float, high: float) -> Array:
    return math.floor(low) + np.arange(fft.next_fast_len(math.ceil(high) - math.floor(low) + 1, real=True))


def _split(sizes: Array, counts: Array, length: int) -> Array:
    """Each size's count, shared between the two integers around it so that the mean is kept."""
    below = np.floor(sizes)
    rates = np.bincount((below % length).astype(int), counts * (1 - (sizes - below)), length)
    return rates + np.bincount(((below + 1) % length).astype(int), counts * (sizes - below), length)


def _count_below(total: PoissonSum, points: Array) -> Array:
    """The expected number of jumps that, with interest, are at most each of the increasing points."""
    return np.sum([_grown_below(jumps, points) for jumps in total.jumps], 0)


def _grown_below(jumps: DiscreteJumps, points: Array) -> Array:
    first, last = points.searchsorted(np.sort(np.outer(jumps.factors[[0, -1]], jumps.sizes), 0))
    result = np.bincount(last, jumps.counts, len(points) + 1)[:-1].cumsum()
    for part in np.array_split(np.arange(len(first)), 1 + (last - first).sum() // _MAX_PAIRS):
        owner, position, _ = ragged_ranges((last - first)[part])
        size, place = part[owner], first[part][owner] + position
        shares = np.interp(points[place] / jumps.sizes[size], jumps.factors, jumps.shares)
        result += np.bincount(place, jumps.counts[size] * (shares if jumps.sizes[0] > 0 else 1 - shares), len(points))
    return result


def _solve(points: Array, rates: Array, least: int = 0, variance: float = 0.0) -> Array:
    """The masses at the integers `points` of the outcomes with `least` jumps or more; rates[k] is for a jump by k."""
    total, eigenvalues = rates.sum(), fft.rfft(rates)
    second_difference = -4 * np.sin(np.pi * np.arange(len(eigenvalues)) / len(points)) ** 2
    modes = np.exp(eigenvalues - total + variance / 2 * second_difference)
    term = np.full(len(eigenvalues), math.exp(-total), complex)
    for jumps in range(least):
        modes -= term
        term *= eigenvalues / (jumps + 1)
    return np.roll(fft.irfft(modes, len(points)), -points[0])


def _first_sums(sizes: Array, counts: Array) -> tuple[int, Array, Array]:
    """The largest affordable number of jumps, and the exact places and masses of the sums of up to that many."""
    total, grain = counts.sum(), 1e-12 * np.abs(sizes).max()
    places, chances, pairs = [np.zeros(1)], [np.array([math.exp(-total)])], 0
    while (pairs := pairs + len(places[-1]) * len(sizes)) <= _MAX_PAIRS or len(places) == 1:
        if len(places) > total and chances[-1].sum() < 1e-13:
            break
        sums, masses = np.add.outer(places[-1], sizes), np.outer(chances[-1], counts / len(places))
        sums, masses = _merged(sums.ravel(), masses.ravel(), grain)
        places.append(sums)
        chances.append(masses)
    return len(places) - 1, *_merged(np.concatenate(places), np.concatenate(chances), grain)


def _merged(places: Array, masses: Array, grain: float) -> tuple[Array, Array]:
    order = places.argsort()
    places = places[order]
    starts = np.flatnonzero(np.diff(places, prepend=-np.inf) > grain)
    return places[starts], np.add.reduceat(masses[order], starts)
