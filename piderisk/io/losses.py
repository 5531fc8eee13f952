"""Reading one column of losses from a CSV file or a workbook, without ever guessing in silence."""

import os
import re
import warnings
from contextlib import closing
from typing import BinaryIO

import numpy as np

from .. import checks
from ..arrays import Array
from ..errors import ModelError, shown
from . import rows as text_rows
from .column import Options, read_column
from .layout import find_header, folded, is_one_amount, listed
from .rows import NO_DELIMITER, TextTable
from .text import as_path, opened
from .workbook import is_workbook, sheet_rows

_DECIMALS = {".": ".", "point": ".", ",": ",", "comma": ","}


class LossFileWarning(UserWarning):
    """Rows of a loss file were left out, since their amount is blank or a total; or its currencies may differ."""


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
    options = Options(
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
        warnings.warn(f"{shown(path.name)}: {note}", LossFileWarning, stacklevel=3)
    return values


def _choice(value: object, field: str, choices: dict[str, str]) -> str | None:
    if value is not None and not (isinstance(value, str) and value.lower() in choices):
        raise ModelError(f"{field}: {shown(value)} is not allowed. Give one of {listed(list(choices))}.")
    return None if value is None else choices[str(value).lower()]


def _read(stream: BinaryIO, options: Options) -> tuple[Array, list[str]]:
    wanted = folded(options.column) if isinstance(options.column, str) else ""
    if is_workbook(stream):
        return read_column(sheet_rows(stream, options.sheet, wanted), options, None)
    if options.sheet is not None:
        raise ModelError(f"is a text file, so it has no sheet {shown(options.sheet)}. Leave sheet out.")
    with closing(TextTable(stream, options.encoding, wanted)) as table:
        delimiter = options.delimiter or table.likely_delimiter()
        if delimiter == "," and not options.delimiter and _commas_are_in_amounts(table, options):
            delimiter = NO_DELIMITER
        with table.rows(delimiter) as rows:
            return read_column(rows, options, delimiter)


def _commas_are_in_amounts(table: TextTable, options: Options) -> bool:
    """Whether the file has one column, with unquoted commas in its amounts."""
    rows = table.head(",", options.header)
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
        name, *lines = [line[0] for line in table.head(NO_DELIMITER, options.header)[index:] if line]
        if ", " in name and not any(", " in line for line in lines):
            raise ModelError(
                f"has {shown(name)} above {shown(lines[0])}, which may be one column or two. "
                'Give delimiter=";" for one, or delimiter="," for two.'
            )
    return False
