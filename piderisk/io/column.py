"""The amounts in one column of a table's rows, and notes on what was left out."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from ..arrays import Array
from ..errors import ModelError, shown
from . import rows as text_rows
from .amounts import Amounts, is_currency
from .layout import Layout, find_layout, listed
from .rows import Row, sample
from .totals import Totals

_CHUNK_ROWS = 600  # converted at once; 700 new lists would set off the garbage collector
_CHUNK_CELLS = 100_000  # bounds the memory of a very wide table
_PADDING = " \t\n\xa0\u202f\u200b\ufeff\x1a"
_FORMULAS = "A formula counts as blank until a spreadsheet has saved its value. "


@dataclass(frozen=True)
class Options:
    """Those of `Empirical.from_file`, checked."""

    column: str | int | None
    sheet: str | int | None
    header: int | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    totals: str | None


def read_column(rows: Iterator[Row], options: Options, delimiter: str | None) -> tuple[Array, list[str]]:
    """`delimiter` is None for a workbook."""
    head = sample(rows, options.header)
    layout = find_layout(head, options.column, options.header)
    width = len(layout.names) or max(map(len, head))
    amounts, totals, numbers, blanks = Amounts(options.decimal), Totals(), [np.empty(0, int)], [np.empty(0, int)]
    currencies: dict[int, set[str]] = {k: set() for k in _currency_columns(head, layout)}
    rows, first = itertools.chain(head[layout.start :], rows), layout.start + 1
    lengths: set[int] = set()
    size = min(_CHUNK_ROWS, _CHUNK_CELLS // max(map(len, head)) + 1)
    while chunk := list(itertools.islice(rows, size)):
        cells = _cells(chunk, layout.column)
        places, first = np.arange(first, first + len(chunk)), first + len(chunk)
        if delimiter is not None:
            _check_widths(chunk, places, layout, lengths)
        if not all(cells):
            kept = np.array([bool(cell) for cell in cells])
            in_use = [width == 1 or bool("".join(row).strip(" \t\x1a")) for row in chunk]
            blanks.append(places[~kept & in_use])
            chunk, cells, places = list(itertools.compress(chunk, cells)), list(filter(None, cells)), places[kept]
        if cells:
            amounts.add(cells, places)
            totals.add(chunk, layout.column)
            numbers.append(places)
            for k, seen in currencies.items():
                seen.update(cell.upper() for cell in set(_cells(chunk, k)) if is_currency(cell))
    # No spreadsheet that writes 1.234 for a thousand separates its columns by commas.
    values, places = amounts.values(trust_points=delimiter == "," and width > 1), np.concatenate(numbers)
    if len(values) > text_rows.MAX_ROWS:
        raise text_rows.too_many_rows()
    is_total = np.zeros(len(values), bool) if options.totals == "keep" else totals.among(values)
    if is_total.any() and options.totals is None:
        raise ModelError(
            f"{_rows(places[is_total])}: {values[is_total][0]:.15g} looks like a total, not a loss. "
            'Give totals="skip" to leave such rows out, or totals="keep" if they are losses.'
        )
    if is_total.all():
        raise ModelError(f"has no amounts in column {layout.label}. {_FORMULAS * (delimiter is None)}Give another.")
    skipped = np.concatenate(blanks)
    skipped = skipped[(skipped > places[0]) & (skipped < places[-1])] if width == 1 else skipped
    notes = [f"skipped {is_total.sum():,} total(s), in {_rows(places[is_total])}."] if is_total.any() else []
    if len(skipped):
        note = f"skipped {len(skipped):,} blank cell(s) of column {layout.label}, in {_rows(skipped)}. "
        notes.append((note + _FORMULAS * (delimiter is None)).strip())
    notes += [
        f"column {k + 1} names the currencies {listed(sorted(seen))}. The amounts were read as if they were in one."
        for k, seen in currencies.items()
        if len(seen) > 1
    ]
    return values[~is_total], notes


def _cells(rows: list[Row], column: int) -> list[str]:
    try:
        cells = list(map(itemgetter(column), rows))
    except IndexError:
        cells = [row[column] if len(row) > column else "" for row in rows]
    text = "".join(cells)
    return [cell.strip(_PADDING) for cell in cells] if any(blank in text for blank in _PADDING) else cells


def _currency_columns(head: list[Row], layout: Layout) -> list[int]:
    """Those that may say which currency each amount is in, unless its own header does."""
    if any(map(is_currency, re.split(r"[\s_,()\[\]]", layout.label.strip("'")))):
        return []
    first = next((row for row in head[layout.start :] if any(row)), [])
    return [k for k, cell in enumerate(first) if is_currency(cell.strip())]


def _check_widths(chunk: list[Row], places: Array, layout: Layout, lengths: set[int]) -> None:
    """A row with a cell too many has an unquoted delimiter in it, which shifts or cuts its amount."""
    lengths |= set(map(len, chunk)) - {0}
    width = len(layout.names) or min((length for length in lengths if length > layout.column), default=0)
    if max(lengths, default=0) <= width or not width:
        return
    # Empty cells at the end are harmless if every row has them.
    uneven = len({length for length in lengths if length >= width}) > 1 and layout.column < width - 1
    for row, place in zip(chunk, places, strict=True):
        if len(row) > width and ("".join(row[width:]).strip() or (uneven and len(row) > min(lengths) and any(row))):
            raise ModelError(
                f"row {place}: {shown(row)} has {len(row)} cells, but the table has {width} column(s). "
                "Put quotes around a cell that holds the delimiter, or give delimiter or header."
            )


def _rows(numbers: Array) -> str:
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:5]))}{', ...' * (len(numbers) > 5)}"
