"""What the sweep remembers of the panels behind it."""

import numpy as np

from ...arrays import Array

_WAITING_FROM = 8  # rows; with fewer, carrying the whole past is quicker than the bookkeeping


def carried(values: Array, step: Array, out: Array | None = None) -> Array:
    """Affine functions (rate, ..., column) of some numbers, which `step` gives in terms of the next ones."""
    flat, numbers = values.reshape(len(values), -1, values.shape[-1]), step.shape[1]
    result = np.matmul(flat[..., :numbers], step, out=None if out is None else out.reshape(*flat.shape[:2], -1))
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
        older = self._sums[id(matrix)][:, done - self._order : done]
        return total + (older if self._pending is None else carried(older, self._pending))

    def append(self, response: Array, step: Array | None, first: int) -> None:
        """Add a panel. `step` gives the old numbers in terms of the new, and nodes before `first` are forgotten."""
        parts: list[tuple[Array, Array | None]] = []
        if first < self._end:
            parts = [(self._recent[:, first - self._end :], step)]
            if first < self._older_end and step is not None:
                self._pending = step if self._pending is None else carried(self._pending, step)
            if self._recent.shape[1] >= self._most_recent:
                if first < self._older_end:
                    parts.insert(0, (self._older[:, first - self._older_end :], self._pending))
                self._older, self._older_end = _joined(parts, response.shape[-1]), self._end
                self._pending, self._sums, parts = None, {}, []
        self._recent = _joined([*parts, (response.swapaxes(1, 2), None)], response.shape[-1])
        self._end += self._order


def _joined(parts: list[tuple[Array, Array | None]], width: int) -> Array:
    """Runs of nodes side by side, each carried by its step if it has one."""
    first, start = parts[0][0], 0
    result = np.empty((len(first), sum(values.shape[1] for values, _ in parts), first.shape[2], width), first.dtype)
    for values, step in parts:
        own = result[:, start : (start := start + values.shape[1])]
        if step is None:
            own[:] = values
        else:
            carried(values, step, own)
    return result
