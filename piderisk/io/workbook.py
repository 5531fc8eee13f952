"""The rows of a sheet in an .xlsx workbook, as lists of text."""

import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any, BinaryIO

from ..errors import ModelError, shown
from .layout import folded, listed
from .rows import MAX_BYTES, MAX_ROWS, SAMPLE_ROWS, Row, too_many_rows

_CHUNK = 200  # rows read under one guard
_MAX_CELLS = 100_000_000  # empty ones included, which take time but no room in the file


def is_workbook(stream: BinaryIO) -> bool:
    start = stream.read(4)
    stream.seek(0)
    return start == b"PK\x03\x04"


@contextmanager
def _guarded() -> Iterator[None]:
    """A damaged workbook can raise almost anything in openpyxl, and its warnings are about styles."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ModelError:
        raise
    except Exception as error:
        raise ModelError(f"is not a readable workbook ({shown(str(error))}). Save it again as .xlsx or CSV.") from None


def sheet_rows(stream: BinaryIO, sheet: object, wanted: str) -> Iterator[Row]:
    """The named sheet; by default the only one with content, or the only one with the `wanted` column."""
    import openpyxl

    with _guarded():
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(stream).infolist())
        if unpacked > MAX_BYTES:
            raise ModelError(f"unpacks to {unpacked:,} bytes, over the limit of 1 GB. Save the losses alone.")
        sheets = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False).worksheets
    return _rows(_only_candidate(sheets, wanted) if sheet is None else _named(sheets, sheet))


def _named(sheets: list[Any], sheet: object) -> Any:
    for candidate in sheets:
        if folded(candidate.title) == folded(str(sheet)):
            return candidate
    if str(sheet) in map(str, range(1, len(sheets) + 1)):
        return sheets[int(str(sheet)) - 1]
    raise ModelError(f"has no sheet {shown(sheet)}. Give sheet as one of {listed([s.title for s in sheets])}.")


def _only_candidate(sheets: list[Any], wanted: str) -> Any:
    heads = [{folded(c) for row in itertools.islice(_rows(s), SAMPLE_ROWS) for c in row} - {""} for s in sheets]
    candidates = [s for s, head in zip(sheets, heads, strict=True) if wanted in head]
    candidates = candidates or [s for s, head in zip(sheets, heads, strict=True) if head]
    if not candidates:
        raise ModelError("is empty. Give a file with one loss in each row.")
    if len(candidates) > 1:
        raise ModelError(f"has several sheets. Give sheet as one of {listed([s.title for s in candidates])}.")
    return candidates[0]


def _rows(sheet: Any) -> Iterator[Row]:
    if (sheet.max_row or 0) > MAX_ROWS + SAMPLE_ROWS:
        raise too_many_rows()
    sheet.reset_dimensions()  # some programs declare too few rows, and the rest would be lost
    rows, cells = sheet.iter_rows(values_only=True), 0
    for _ in range((MAX_ROWS + SAMPLE_ROWS) // _CHUNK + 1):
        with _guarded():
            chunk = [[_text(cell) for cell in row] for row in itertools.islice(rows, _CHUNK)]
        if not chunk:
            return
        if (cells := cells + sum(map(len, chunk))) > _MAX_CELLS:
            raise ModelError(f"has over {_MAX_CELLS:,} cells. Save the column of losses alone.")
        yield from chunk
    raise too_many_rows()


def _text(cell: object) -> str:
    if isinstance(cell, float) and 0 <= cell < float("inf"):
        # Without a decimal mark, since text cells in the same column may use either.
        _, digits, exponent = Decimal(repr(cell)).as_tuple()
        return f"{cell:.0f}" if cell.is_integer() else f"{''.join(map(str, digits))}e{exponent}"
    return "" if cell is None else str(cell)
