"""Telling rows of totals from losses."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from .rows import Row

_SUMS = r"(?:sub-?)?tota+l[est]?|sum|summ[ae]|somme|suma|i ?alt|(?:ins)?gesamt\w*|zwischensumme|yhteensä|razem|итого"
_STATISTICS = (
    r"average|avg|mean|median|max(?:imum)?|min(?:imum)?|largest|smallest|variance|st(?:d|andard)?\W*dev\w*"
    r"|count|rows|records|(?:number|no\.?|count) of \w+|gennemsnit|antal|mittelwert|anzahl|moyenne|nombre"
)
_STEMS = ("tota", "sum", "somme", "alt", "gesamt", "yhteensä", "razem", "итого")  # a quick test for the words above
_LABEL = re.compile(rf"\W*(?:grand )?(?:{_SUMS})\W*", re.IGNORECASE)
_MENTION = re.compile(rf"\b(?:{_SUMS})\b", re.IGNORECASE)
_FOOTER_LABEL = re.compile(rf"\W*(?:{_STATISTICS})(?: (?:loss|claim|amount|value)(?:e?s)?)?\W*", re.IGNORECASE)
_FOOTER_ROWS = 6
_LEAST_TERMS = 3  # an unlabelled sum of fewer is too likely a coincidence


@dataclass
class Totals:
    """Notes the rows that look like totals, by their position among the amounts."""

    _labelled: list[int] = field(default_factory=list)
    _suspect: list[int] = field(default_factory=list)  # totals only if they equal a sum
    _last_rows: list[Row] = field(default_factory=list)
    _count: int = 0

    def add(self, rows: Sequence[Row], column: int) -> None:
        """`rows` are those that hold an amount."""
        text = "\0".join(map("\0".join, rows))
        lowered = text.lower()
        if any(stem in lowered for stem in _STEMS):
            mentions = {cell for cell in set(text.split("\0")) if _MENTION.search(cell)}
            for i, row in enumerate(rows):
                if found := mentions.intersection(row):
                    is_label = any(_LABEL.fullmatch(cell) for cell in found)
                    (self._labelled if is_label else self._suspect).append(self._count + i)
        if column and "\0\0" in f"\0{text}":
            # A subtotal without a label leaves cells to its left blank that the row above it fills.
            blanks = [row[:column].count("") for row in [*(self._last_rows or rows)[-1:], *rows]]
            self._suspect += (self._count + np.flatnonzero(np.diff(blanks) > 0)).tolist()
        self._last_rows = [*self._last_rows, *rows[-_FOOTER_ROWS:]][-_FOOTER_ROWS:]
        self._count += len(rows)

    def among(self, values: Array) -> Array:
        """Which of the amounts are totals, subtotals or a footer's statistics."""
        found = np.zeros(len(values), bool)
        found[self._labelled] = True
        for i, row in zip(range(len(values) - 1, -1, -1), reversed(self._last_rows), strict=False):
            if not found[i] and not any(_FOOTER_LABEL.fullmatch(cell) for cell in row):
                break
            found[i] = True
        with np.errstate(all="ignore"):
            sums, begin = np.append(0, values.cumsum()), 0
            for i in sorted({*self._labelled, *self._suspect}):
                if found[i] or (i - begin > 1 and _equal(values[i], sums[i] - sums[begin], 2)):
                    found[i], begin = True, i + 1
            rest = np.flatnonzero(~found)
            for i in rest[[-1, 0]] if len(rest) > 2 else ():
                others = len(rest) - 1
                if others >= _LEAST_TERMS or i in self._suspect:
                    found[i] |= _equal(values[i], values[rest].sum() - values[i], others)
        # "Total losses" in the last row is a total even if a filter hides some of its terms.
        if len(values) > 2 and any(map(_MENTION.search, self._last_rows[-1])) and values[-1] > values[:-1].max():
            found[-1] = True
        return found


def _equal(value: float, total: float, terms: int) -> bool:
    """Up to the rounding of what a spreadsheet shows. With few terms, near misses are too common to count."""
    return bool(value > 0 and abs(value - total) <= (3e-3 if terms >= 10 else 1e-4) * value)
