"""Conditional Monte Carlo along a path: score each heavy-tailed claim's chance of ruin, then survive it."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..laws import Law, Layer
from ..models.reinsurance import with_fixed_premium
from .paths import CLAIM, Paths
from .setting import Setting
from .tilt import lundberg_estimate

_LIKELY = 0.5  # a claim that ruins with a greater chance is simply drawn, since redrawing it would take long
_NEAR_MISS = 0.02  # the chance that a path's first claim is made to take over half its reserve; the n-th has 1/n of it
_HALVINGS = 24  # place a near miss within its band
_LARGE = 1 / 3  # of the initial reserve; ruin by smaller claims alone needs several, which scoring one cannot foresee


def ruin_by_other_ways(setting: Setting) -> float:
    """How likely ruin may be without a large claim: by noise, bad returns or many small claims.

    That is left to chance, so it may be most of the ruin and yet be missing from both the estimate and its error.
    """
    if not setting.u:
        return 0.0  # every claim is large
    model = with_fixed_premium(setting.model)

    def capped(law: Law | None) -> Law | None:
        return law and Layer(law, limit=_LARGE * setting.u)

    claims = tuple(map(capped, model.claims)) if isinstance(model.claims, tuple) else capped(model.claims)
    return lundberg_estimate(replace(setting, model=model.replace(claims=claims)))


def survivable_claims(law: Law, paths: Paths, index: Array, scores: Array, rng: np.random.Generator) -> Array:
    """A claim for each path in `index`, with the weights and scores that make up for how it was drawn.

    A near miss is about as rare as ruin, and often leads to it. Left to chance, none would be seen, and the estimate
    would fall short by more than its standard error showed. So near misses are drawn on purpose.
    """
    x, log_weight, number = paths.x[index], paths.log_weight[index], paths.claims[index] + 1
    paths.claims[index] = number
    ruinous, large = law.sf(np.array([x, x / 2]))
    ruinous[ruinous > _LIKELY] = 0
    scores[CLAIM, paths.id[index]] += np.exp(log_weight) * ruinous

    chance = _NEAR_MISS / number
    chance[(large > chance) | (large <= ruinous)] = 0
    cap = np.where(chance > 0, x / 2, np.where(ruinous > 0, x, np.inf))
    log_ratio = np.log((1 - np.where(chance > 0, large, ruinous)) / (1 - chance))
    sizes = law.sample(len(index), rng)
    again = (sizes > cap).nonzero()[0]
    while len(again):
        sizes[again] = law.sample(len(again), rng)
        again = again[sizes[again] > cap[again]]

    chosen = (rng.random(len(index)) < chance).nonzero()[0]
    if len(chosen):
        sizes[chosen], share = _near_misses(law, x[chosen], rng)
        log_ratio[chosen] = np.log(share / chance[chosen])
    paths.log_weight[index] = log_weight + log_ratio
    return sizes


def _near_misses(law: Law, x: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Claims in (x/2, x] that leave each power of two of the reserve equally often, and their likelihood ratios."""
    bands = np.log2(x / law.scale_hint).clip(1, 30).astype(int)
    band = rng.integers(bands)
    low, high = x - x / 2.0 ** (band + 1), np.where(band == bands - 1, x, x - x / 2.0 ** (band + 2))
    above, below = law.sf(np.array([low, high]))
    tail = below + (above - below) * rng.random(len(x))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        further = law.sf(middle) > tail
        low, high = np.where(further, middle, low), np.where(further, high, middle)
    return high, np.maximum(above - below, 0) * bands
