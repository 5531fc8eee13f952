"""What the sweep remembers of the panels behind it."""

import numpy as np

from ...arrays import Array

_WAITING_FROM = 8  # rows; with fewer, carrying the whole past is quicker than the bookkeeping


def carried(values: Array, step: Array) -> Array:
    """Affine functions (rate, ..., column) of some numbers, which `step` gives in terms of the next ones."""
    flat, numbers = values.reshape(len(values), -1, values.shape[-1]), step.shape[1]
    result = flat[..., :numbers] @ step
    result[..., numbers - values.shape[-1] :] += flat[..., numbers:]
    return result.reshape(*values.shape[:-1], -1)


class Past:
    """ψ on the finished panels, (rate, node, row, column), as an affine function of the numbers probed last.

    Carrying all of it forward at every panel would cost the square of their number. So only the recent panels are
    carried, and the older ones wait with one pending map, which is applied to their weighted sum instead.
    """

    def __init__(self, cells: int, order: int, rows: int) -> None:
        self._order, self._end = order, 0
        self._most_recent = order * (cells if rows < _WAITING_FROM else max(3, round(cells**0.5)))
        self._recent = self._older = np.empty((0, 0))
        self._pending: Array | None = None
        self._older_end = 0
        self._sums: dict[int, Array] = {}

    def summed(self, matrix: Array, first: int, used: Array | slice) -> Array:
        """The next panel's rows of matrix @ ψ, over the nodes from `first` on, for the rows `used`."""

        def part(values: Array, end: int, targets: slice) -> Array:
            start = max(first, end - values.shape[1])
            values = values[:, start - end :, used]
            total = matrix[targets, start:end] @ values.reshape(len(values), end - start, -1)
            return total.reshape(len(values), -1, *values.shape[2:])

        total = part(self._recent, self._end, slice(self._end, self._end + self._order))
        if first >= self._older_end:
            return total
        # One product for all panels until the next are set aside, since reading the older ones is what takes time.
        if id(matrix) not in self._sums:
            targets = slice(self._older_end + self._order, self._older_end + self._order + self._most_recent)
            self._sums[id(matrix)] = part(self._older, self._older_end, targets)
        done = self._end - self._older_end
        return total + self._brought_up(self._sums[id(matrix)][:, done - self._order : done])

    def _brought_up(self, older: Array) -> Array:
        return older if self._pending is None else carried(older, self._pending)

    def append(self, response: Array, step: Array | None, first: int) -> None:
        """Add a panel. `step` gives the old numbers in terms of the new, and nodes before `first` are forgotten."""
        parts = [response.swapaxes(1, 2)]
        if step is not None and first < self._end:
            kept = [carried(self._recent[:, first - self._end :], step)]
            if first < self._older_end:
                self._pending = step if self._pending is None else carried(self._pending, step)
            if self._recent.shape[1] < self._most_recent:
                parts = kept + parts
            else:
                if first < self._older_end:
                    kept.insert(0, self._brought_up(self._older[:, first - self._older_end :]))
                self._older, self._older_end, self._sums = np.concatenate(kept, 1), self._end, {}
                self._pending = None
        self._recent, self._end = np.concatenate(parts, 1), self._end + self._order
