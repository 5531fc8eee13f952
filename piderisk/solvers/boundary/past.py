"""What the sweep remembers of the panels behind it."""

import numpy as np

from ...arrays import Array

_WAITING_FROM = 8  # states; with fewer, carrying the whole past is quicker than the bookkeeping


class Past:
    """ψ on the finished panels, (rate, node, state, column), as an affine function of the numbers probed last.

    Carrying all of it forward at every panel would cost the square of their number. So only the recent panels are
    carried, and the older ones wait with one pending map, which is applied to their weighted sum instead.
    """

    def __init__(self, count: int, cells: int, order: int, states: int, columns: int, dtype: np.dtype) -> None:
        self.values = np.zeros((count, cells * order, states, states + columns), dtype)
        self._order, self._states, self._recent, self._end = order, states, 0, 0
        self._pending: Array | None = None
        self._most_recent = order * (cells if states < _WAITING_FROM else max(3, round(cells**0.5)))

    def _mapped(self, values: Array, step: Array) -> Array:
        flat = values.reshape(len(values), -1, values.shape[-1])
        result = flat[..., : self._states] @ step
        result[..., self._states :] += flat[..., self._states :]
        return result.reshape(values.shape)

    @property
    def last(self) -> Array:
        return self.values[:, self._end - self._order : self._end]

    def summed(self, weights: Array, first: int, used: Array) -> Array:
        """weights @ ψ over the nodes from `first` on, for the states `used`."""

        def part(start: int, end: int) -> Array:
            values = self.values[:, start:end] if len(used) == self._states else self.values[:, start:end, used]
            total = weights[:, start:end] @ values.reshape(len(values), end - start, -1)
            return total.reshape(len(values), len(weights), *values.shape[2:])

        if self._pending is None or first >= self._recent:
            return part(first, self._end)
        return part(self._recent, self._end) + self._mapped(part(first, self._recent), self._pending)

    def append(self, response: Array, step: Array | None, first: int) -> None:
        """Add a panel. `step` gives the old numbers in terms of the new, and nodes before `first` are forgotten."""
        if step is not None:
            recent, older = slice(max(first, self._recent), self._end), slice(first, self._recent)
            if recent.stop > recent.start:
                self.values[:, recent] = self._mapped(self.values[:, recent], step)
            self._pending = step if self._pending is None else self._mapped(self._pending, step)
            if self._end - self._recent >= self._most_recent:
                if older.stop > older.start:
                    self.values[:, older] = self._mapped(self.values[:, older], self._pending)
                self._recent, self._pending = self._end, None
        self.values[:, self._end : self._end + self._order] = response.swapaxes(1, 2)
        self._end += self._order
