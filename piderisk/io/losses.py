"""Reading one column of losses from a CSV file or a workbook, without ever guessing in silence."""

import itertools
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from .. import checks
from ..arrays import Array
from ..errors import ModelError, shown
from . import rows as text_rows
from .amounts import Amounts
from .layout import Layout, find_header, find_layout, folded, is_one_amount, listed
from .rows import NO_DELIMITER, SAMPLE_ROWS, Row, TextTable
from .text import as_path, opened
from .totals import Totals
from .workbook import is_workbook, sheet_rows

_CHUNK_CELLS = 20_000  # converted at once; more would only keep the garbage collector busy
_FORMULAS = "A formula counts as blank until a spreadsheet has saved its value. "
_DECIMALS = {".": ".", "point": ".", ",": ",", "comma": ","}


class SkippedRowsWarning(UserWarning):
    """Rows of a loss file were left out, since their amount is blank or a total."""


@dataclass(frozen=True)
class _Options:
    column: str | int | None
    sheet: str | int | None
    header: int | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    totals: str | None


def read_losses(
    file: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    sheet: str | int | None = None,
    header: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    totals: str | None = None,
) -> Array:
    """The amounts in one column of a CSV or .xlsx file. `Empirical.from_file` describes the options."""
    for name, value in (("column", column), ("sheet", sheet)):
        if value is not None and (type(value) is bool or not isinstance(value, str | int | np.integer)):
            raise ModelError(f"{name}: {shown(value)} is not allowed. Give a name, or a number from 1.")
        if value is not None and not isinstance(value, str):
            checks.whole_number(value, name, 1, 10**6)
    options = _Options(
        column,
        sheet,
        None if header is None else checks.whole_number(header or 0, "header", 0, 10_000),
        None if delimiter is None else text_rows.checked_delimiter(delimiter),
        _choice(decimal, "decimal", _DECIMALS),
        None if encoding is None else text_rows.checked_encoding(encoding),
        _choice(totals, "totals", {"skip": "skip", "keep": "keep"}),
    )
    path = as_path(file, "file")
    with opened(path, "file", text_rows.MAX_BYTES, "1 GB. Save the column of losses alone.") as stream:
        try:
            values, notes = _read(stream, options)
        except ModelError as error:
            raise ModelError(f"file: {shown(path.name)} {error}") from None
    for note in notes:
        warnings.warn(f"{shown(path.name)}: {note}", SkippedRowsWarning, stacklevel=3)
    return values


def _choice(value: object, field: str, choices: dict[str, str]) -> str | None:
    if value is not None and not (isinstance(value, str) and value.lower() in choices):
        raise ModelError(f"{field}: {shown(value)} is not allowed. Give one of {listed(list(choices))}.")
    return None if value is None else choices[str(value).lower()]


def _read(stream: BinaryIO, options: _Options) -> tuple[Array, list[str]]:
    wanted = folded(options.column) if isinstance(options.column, str) else ""
    if is_workbook(stream):
        return _column(sheet_rows(stream, options.sheet, wanted), options, None)
    if options.sheet is not None:
        raise ModelError(f"is a text file, so it has no sheet {shown(options.sheet)}. Leave sheet out.")
    table = TextTable(stream, options.encoding, wanted)
    delimiter = options.delimiter or table.likely_delimiter()
    if delimiter == "," and not options.delimiter and _commas_are_in_amounts(table, options):
        delimiter = NO_DELIMITER
    return _column(table.rows(delimiter), options, delimiter)


def _sample(rows: Iterator[Row], options: _Options) -> list[Row]:
    return list(itertools.islice(rows, SAMPLE_ROWS + (options.header or 0)))


def _commas_are_in_amounts(table: TextTable, options: _Options) -> bool:
    """Whether the file has one column, with unquoted commas in its amounts."""
    rows = _sample(table.rows(","), options)
    index = find_header(rows, options.column, options.header)
    data = [row for row in rows[0 if index is None else index + 1 :] if any(row)]
    split = [row for row in data if len(row) > 1]
    if not split or 2 * sum(map(is_one_amount, split)) <= len(split):
        return False
    if index is None:
        # Rows of different lengths, or digits such as the 05 of 2,05, are no table.
        no_table = len({len(row) for row in data}) > 1 or any(re.match(r"0\d", row[-1]) for row in split)
        return options.decimal == "," or (options.column is None and no_table)
    if len(rows[index]) == 1 or options.decimal == ",":
        return True
    if all(map(is_one_amount, data)):
        # "Loss, DKK" above "1,5" is one name, since the rows below have no space after their comma.
        name, *lines = [line[0] for line in _sample(table.rows(NO_DELIMITER), options)[index:] if line]
        if ", " in name and not any(", " in line for line in lines):
            raise ModelError(
                f"has {shown(name)} above {shown(lines[0])}, which may be one column or two. "
                'Give delimiter=";" for one, or delimiter="," for two.'
            )
    return False


def _column(rows: Iterator[Row], options: _Options, delimiter: str | None) -> tuple[Array, list[str]]:
    head = _sample(rows, options)
    layout = find_layout(head, options.column, options.header)
    width = len(layout.names) or max(map(len, head))
    amounts, totals, numbers, blanks = Amounts(options.decimal), Totals(), [np.empty(0, int)], [np.empty(0, int)]
    rows, first, column = itertools.chain(head[layout.start :], rows), layout.start + 1, layout.column
    lengths: set[int] = set()
    while chunk := list(itertools.islice(rows, _CHUNK_CELLS // max(map(len, head)) + 1)):
        cells = [row[column].strip(" \t\n\xa0\u202f\u200b\ufeff\x1a") if len(row) > column else "" for row in chunk]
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
            totals.add(chunk, column)
            numbers.append(places)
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
    return values[~is_total], notes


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
