"""Environments that pass through independent spells, each of a random kind and length."""

import copy
import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...arrays import Array
from ...laws import Law
from ..paths import Paths, choose, groups
from ..search import boundary, last_true
from ..tilted import Tilted, tilted, tilted_equilibrium
from .base import Environment, Exponents


class SpellEnvironment(Environment):
    """`Paths.phase` is the kind of the spell, plus the number of kinds if it was already under way at time 0."""

    def _set_spells(self, chances: Array, lengths: Sequence[Law], initial: Array, under_way: bool) -> None:
        self._chances, self._lengths, self._initial, self._under_way = chances, lengths, initial, under_way
        self._tilts, self._drawn_chances = np.zeros(len(lengths)), chances

    @abstractmethod
    def _spell_exponents(self, exponents: Exponents) -> tuple[Array, float]:
        """The growth rate of E exp(-r U) within each kind of spell, and its factor at a spell's end."""

    @cached_property
    def _samplers(self) -> list[Tilted]:
        pairs = list(zip(self._lengths, self._tilts.tolist(), strict=True))
        return [tilted(*pair) for pair in pairs] + [tilted_equilibrium(*pair) for pair in pairs if self._under_way]

    @cached_property
    def _terms(self) -> Array:
        return np.array([(sampler.log_mgf, sampler.r) for sampler in self._samplers]).T

    def begin(self, paths: Paths, refine: float, rng: np.random.Generator) -> None:
        paths.phase = choose(self._initial, len(paths), rng) + len(self._lengths) * self._under_way
        paths.since, paths.due = np.zeros(len(paths)), self._draw_lengths(paths.phase, len(paths), rng)

    def turn(self, paths: Paths, index: Array, refine: float, rng: np.random.Generator) -> None:
        now, tilts = paths.t[index], self._tilts.any()
        if tilts:
            log_mgf, r = self._terms[:, paths.phase[index]]
            paths.log_weight[index] += log_mgf - r * (now - paths.since[index])
        kind: Any = choose(self._drawn_chances, len(index), rng) if len(self._lengths) > 1 else 0
        if tilts and len(self._lengths) > 1:
            paths.log_weight[index] += np.log(self._chances[kind] / self._drawn_chances[kind])
        paths.phase[index], paths.since[index] = kind, now
        paths.due[index] = now + self._draw_lengths(kind, len(index), rng)

    def _draw_lengths(self, kinds: Any, count: int, rng: np.random.Generator) -> Array:
        lengths = np.empty(count)
        for kind, where in groups(kinds):
            lengths[where] = self._samplers[kind].sample(len(lengths[where]), rng)
        return lengths

    def pending(self, paths: Paths, index: Any) -> Any:
        ages = paths.t[index] - paths.since[index]
        for kind, where in groups(paths.phase[index]):
            ages[where] = self._samplers[kind].log_ratio_beyond(ages[where])
        return ages

    def _cycle_terms(self, exponents: Exponents, growth: float) -> Array:
        rates, factor = self._spell_exponents(exponents)
        mgfs = np.array([1 + law.mgf_less_one(s) for law, s in zip(self._lengths, rates - growth, strict=True)])
        # A start may name a kind that is never drawn again, and its tilt must exist too.
        return np.where(mgfs < math.inf, self._chances * factor * np.maximum(mgfs, 1e-300), math.inf)

    def growth(self, exponents: Exponents) -> float:
        def above(growth: float) -> bool:
            return bool(self._cycle_terms(exponents, growth).sum() <= 1)

        rates = self._spell_exponents(exponents)[0]
        low, unit = float(rates.min()), 1 / min(law.scale_hint for law in self._lengths)
        gap = last_true(lambda gap: not above(low + gap), unit)
        high = low + gap * (1 + 1e-6) + 1e-11 * unit
        return boundary(above, high, low + gap, 10) if above(high) else math.inf

    def tilted(self, exponents: Exponents) -> Self:
        growth, changed = self.growth(exponents), copy.copy(self)
        terms = self._cycle_terms(exponents, growth)
        changed._tilts, changed._drawn_chances = self._spell_exponents(exponents)[0] - growth, terms / terms.sum()
        return changed
