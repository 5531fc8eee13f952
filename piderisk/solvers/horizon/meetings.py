"""When the edges of a moving mesh meet, so that a step must end."""

import numpy as np

from ...arrays import Array
from .moving import SAME_PLACE
from .paths import Paths

_MOST_LOCATED = 2500  # more meetings than a solve can afford are only counted


def meetings(groups: list[Paths], standing: Array, times: Array, scale: float) -> Array:
    """The times at which a path is born, meets another or a standing edge, or reaches 0."""
    if not groups:
        return np.empty(0)
    fixed = np.append(0, standing)

    def table(at: Array) -> Array:
        return np.hstack([group.positions(at) for group in groups] + [np.broadcast_to(fixed, (len(at), len(fixed)))])

    births = np.concatenate([np.full(len(group.deaths), group.birth) for group in groups] + [0 * fixed])
    deaths = np.concatenate([group.deaths for group in groups] + [np.full(len(fixed), np.inf)])
    times = np.union1d(times, births)
    values, found = table(times), []
    for k in range(len(times) - 1):
        alive = np.flatnonzero((births <= times[k]) & (deaths > times[k]) & (np.maximum(values[k], values[k + 1]) >= 0))
        before, after = (np.subtract.outer(row[alive], row[alive]) for row in values[k : k + 2])
        near = SAME_PLACE * np.maximum(np.abs(values[k, alive]), scale) / 100
        i, j = np.nonzero((before > near) & (after <= near) & (before - after > 100 * near))
        if len(i):
            # Paths on a lattice meet many at a time.
            first = np.unique(np.round(before[i, j] / (before - after)[i, j], 9), return_index=True)[1]
            found.append(np.column_stack([np.full(len(first), k), alive[i[first]], alive[j[first]]]))
    cell, upper, lower = np.vstack([np.empty((0, 3), int), *found]).T
    low, high = times[cell], times[cell + 1]
    if 0 < len(cell) <= _MOST_LOCATED:
        rows = np.arange(len(cell))
        gap_low, gap_high = values[cell, upper] - values[cell, lower], values[cell + 1, upper] - values[cell + 1, lower]
        for attempt in range(60):
            # Secants, with every third step a halving, which a kink in a path needs.
            share = np.clip(gap_low / (gap_low - gap_high + 1e-300), 0, 1) if attempt % 3 < 2 else 0.5
            trial = low + (high - low) * share
            at = table(trial)
            gap = at[rows, upper] - at[rows, lower]
            low, gap_low = np.where(gap > 0, [trial, gap], [low, gap_low])
            high, gap_high = np.where(gap > 0, [high, gap_high], [trial, gap])
            if (np.minimum(gap_low, -gap_high) <= 1e-14 * np.maximum(np.abs(at[rows, upper]), scale)).all():
                break
        low = np.where(gap_low < -gap_high, low, high)
    result = np.union1d(low, births[births > 0])
    return result[np.diff(result, prepend=0) > 1e-11 * times[-1]]
