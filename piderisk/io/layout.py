"""Finding the header and the column of losses in a table's first rows."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import ModelError, shown
from .amounts import is_amount
from .rows import Row

# Cells that are meant as an amount, though they are none. They must not pass for a header.
_FAILED_AMOUNT = re.compile(
    r"n[./]?a\.?|nan|null|none|nil|tb[acd]|unknown|missing|-?inf\w*|#[a-z/0]+[!?]?|[-–?.]+", re.I
)
_NUMBER_LIKE = re.compile(r"\W{0,3}(?:[a-z]{1,3}\.? )?\d[\d.,' ]*+(?:\W{0,2}\w{1,4}\W{0,2})?", re.I)
_AMOUNT_IN_TEXT = re.compile(r"(?<!\d)(?!1?[.,]?000|(?:19|20)\d\d(?![.,]?\d))(?:\d+[.,]\d|\d{3})")
_HEADING = re.compile(r"(?:19|20)\d\d|\D{0,5}(?:1[.,' ]?)?000\D{0,5}|0")  # a year, a unit, or pandas' default name
_LABEL_WORD = re.compile(r"\b(?:id|no|nr|number|year|date|policy|ref|reference|code|zip|postcode)\b")
_LOSS_WORD = re.compile(r"loss(?:es)?|amounts?|claims?|paid|incurred|costs?|value|size|severity", re.I)
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}|\d{1,2}[-/. ]+[a-z]{3}|\d{4}[-/]\d\d?$|\d\d?[/:]\d\d", re.I)


def folded(name: str) -> str:
    """A name without regard to case, spacing or the composition of its accents."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def listed(names: Sequence[object]) -> str:
    return ", ".join(map(shown, names[:12])) + ", ..." * (len(names) > 12)


@dataclass(frozen=True)
class Layout:
    """The data begin at index `start` of the rows. `names` is the header, or empty."""

    start: int
    names: Row
    column: int

    @property
    def label(self) -> str:
        name = _cell(self.names, self.column)
        return shown(name) if name else str(self.column + 1)


def _cell(row: Row, column: int) -> str:
    return row[column].strip() if column < len(row) else ""


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _is_number_like(cell: str) -> bool:
    return is_amount(cell) or bool(_NUMBER_LIKE.fullmatch(cell[:400]) and not _DATE.match(cell))


def find_header(rows: Sequence[Row], column: str | int | None, header: int | None) -> int | None:
    """The index of the header row, if there is one."""
    if header is not None:
        if header > len(rows):
            raise ModelError(f"has no row {header} to be its header. Give header as a row number, or 0 for none.")
        return header - 1 if header else None
    filled = [i for i, row in enumerate(rows) if _filled(row)]
    if isinstance(column, str) and not column.strip().isdigit():
        named = [i for i in filled if folded(column) in map(folded, rows[i])]
        if named:
            # A title may read like the column's name; the header is then wider, or directly below.
            best = max(named, key=lambda i: _filled(rows[i]))
            following = filled[filled.index(best) + 1 :][:1]
            return following[0] if following and following[0] in named else best
    start = _first_data_row(rows, filled, column)
    return max((i for i in filled if i < start), default=None)


def _first_data_row(rows: Sequence[Row], filled: list[int], column: str | int | None) -> int:
    later = [rows[i] for i in filled[len(filled) // 2 :]]
    numeric = {k for row in later for k, cell in enumerate(row) if _is_number_like(cell.strip())}
    usual = sorted(map(_filled, later))[len(later) // 2] if later else 0

    def holds_data(row: Row) -> bool:
        return any(_is_number_like(cell := _cell(row, k)) or _FAILED_AMOUNT.fullmatch(cell) for k in numeric)

    for place, i in enumerate(filled):
        if isinstance(column, str) and len(column.strip()) > 3 and column.strip() in map(str.strip, rows[i]):
            return i + 1  # a year as a column's name
        # A line such as "Year; 2024" above the header is narrower than the table.
        below = [rows[j] for j in filled[place + 1 : place + 10]]
        if holds_data(rows[i]) and not (
            _filled(rows[i]) < usual and any(_filled(row) >= usual and not holds_data(row) for row in below)
        ):
            return i
    return filled[0] + 1 if filled else 0


def find_layout(rows: Sequence[Row], column: str | int | None, header: int | None) -> Layout:
    index = find_header(rows, column, header)
    start, names = (0, []) if index is None else (index + 1, rows[index])
    data = [row for row in rows[start:] if _filled(row)]
    if not data:
        raise ModelError("has no rows of amounts. Give a file with one loss in each row.")
    width = max(map(len, [names, *data]))
    layout = Layout(start, names, _only_column(names, data, width) if column is None else _given(names, column, width))
    found_by_name = isinstance(column, str) and folded(column) in map(folded, names)
    if header is None and not found_by_name and _filled(names) == 1 and len(names) < min(map(len, data)):
        return Layout(start, [], layout.column)  # a title, and no header
    if names and header is None and not found_by_name and _may_be_data(rows, layout):
        raise ModelError(
            f"row {start}: {layout.label} may be a header or an unreadable amount. Correct it, or give header={start}."
        )
    if header is None and _may_be_heading(data, layout):
        row = rows.index(data[0], start) + 1
        remedy = "delete the row" if names else f"give header={row}"
        raise ModelError(
            f"row {row}: {shown(_cell(data[0], layout.column))} may be a heading or a loss. "
            f"If it is a loss, give header={start}; if not, {remedy}."
        )
    if column is None and _may_be_two_columns(data, layout):
        raise ModelError(
            f"has {layout.label} above {shown(_cell(data[0], layout.column))}, which may be two columns in one cell. "
            "Split them in a spreadsheet, or give column if it is one."
        )
    return layout


def _may_be_heading(data: list[Row], layout: Layout) -> bool:
    """Whether the first row of data holds a year or a unit, and is laid out like no later row."""
    first, *later = data
    if len(later) < 2 or not _HEADING.fullmatch(_cell(first, layout.column)):
        return False
    if (below := _cell(later[0], layout.column)) and not is_amount(below):
        return False  # that row is refused, and is the likelier header
    if layout.names:
        only_headings = all(_HEADING.fullmatch(cell.strip()) for cell in first if cell.strip())
        return only_headings and _filled(first) < min(map(_filled, later))
    return _kinds(first) not in map(_kinds, later)


def _kinds(row: Row) -> list[tuple[bool, ...]]:
    cells = map(str.strip, row)
    return [(bool(cell), cell.isdigit(), is_amount(cell), bool(_DATE.match(cell))) for cell in cells]


def _may_be_two_columns(data: list[Row], layout: Layout) -> bool:
    """As when a spreadsheet that expects semicolons has opened and saved "Id,Loss" above "1,250"."""
    is_alone = _filled(layout.names) == 1 and re.search(r"\w,[^\W\d]", _cell(layout.names, layout.column))
    return bool(is_alone) and all("," in _cell(row, layout.column) for row in data)


def _may_be_data(rows: Sequence[Row], layout: Layout) -> bool:
    """Whether the supposed header holds a date or an amount, or lies below a likelier header."""
    name = _cell(layout.names, layout.column)
    above = [_cell(row, layout.column) for row in rows[: layout.start - 1]]
    outranked = any(map(_LOSS_WORD.fullmatch, above)) and not _LOSS_WORD.search(name) and not is_amount(f"1 {name}")
    dated = any(_DATE.fullmatch(cell.strip()) for cell in layout.names)
    return outranked or dated or bool(_AMOUNT_IN_TEXT.search(_DATE.sub("", name[:400])))


def _given(names: Row, column: str | int, width: int) -> int:
    text = str(column)
    matches = [k for k, name in enumerate(names) if folded(name) == folded(text)] if isinstance(column, str) else []
    exact = [k for k in matches if names[k].strip() == text.strip()]
    if len(matches) == 1 or len(exact) == 1:
        return (exact or matches)[0]
    if matches:
        raise ModelError(f"has several columns {shown(column)}. Give column as {listed([k + 1 for k in matches])}.")
    if text.strip() in map(str, range(1, width + 1)):
        return int(text) - 1
    known = {folded(name): name.strip() for name in names if name.strip()}
    close = difflib.get_close_matches(folded(text)[:200], known, n=1)
    remedy = f"Its columns are {listed(list(known.values()))}." if known else "It has no header."
    remedy += f" Did you mean {shown(known[close[0]])}?" if close else f" Give a column's number, from 1 to {width}."
    raise ModelError(f"has no column {shown(column)}. {remedy}")


def _only_column(names: Row, data: list[Row], width: int) -> int:
    used = sorted({k for row in (names, *data) for k, cell in enumerate(row) if cell.strip()})
    if len(used) == 1:
        return used[0]
    numeric = sorted({k for row in data for k, cell in enumerate(row) if _is_number_like(cell.strip())})
    if len(numeric) == 1 and not _is_label(_cell(names, numeric[0]), [_cell(row, numeric[0]) for row in data]):
        is_outranked = {"loss", "losses", "amount"} & {*map(folded, names)} - {folded(_cell(names, numeric[0]))}
        if not is_outranked:
            return numeric[0]
    choices = [_cell(names, k) or k + 1 for k in (numeric if len(numeric) > 1 else used)]
    remedy = ' (or decimal="," if each row is one amount)' if width == 2 and all(map(is_one_amount, data)) else ""
    raise ModelError(
        f"has several columns that could hold the losses. Give column as one of {listed(choices)}{remedy}."
    )


def _is_label(name: str, cells: list[str]) -> bool:
    """Whether a column numbers or dates the rows."""
    if _LABEL_WORD.search(folded(name).replace("_", " ")) and not re.search("loss|amount", folded(name)):
        return True
    if not all(cell.isascii() and cell.isdigit() and len(cell) < 20 for cell in cells):
        return False
    numbers = [int(cell) for cell in cells]
    counts = len(numbers) > 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    return counts or all(1900 <= number <= 2100 for number in numbers)


def is_one_amount(row: Row) -> bool:
    """Whether the cells could be one amount that was split at its commas."""
    return is_amount(",".join(row))
