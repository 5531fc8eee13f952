"""Amounts as people write them: decimal commas, thousands separators and currency signs."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import ModelError, shown

_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HRK HUF IDR ILS INR ISK JPY KES KRW MAD MXN MYR "
    "NGN NOK NZD PEN PHP PKR PLN RMB RON RSD RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
)
_CURRENCY = (
    rf"[a-z]{{0,2}}[$£¥]|[¢¤₠-₿฿￡￥円元]|{_CODES.replace(' ', '|')}"
    r"|euros?|(?:[dns]?kr|s?fr|rs|rp|руб|грн|лв)\.?|zł|kč|ft|lei"
)
_GROUPERS = " \u00a0\u202f\u2009'’"
_MINUS = "-−–"
_CELL = re.compile(
    rf"""(?:=?"|')?(?P<before>[\s(+{re.escape(_MINUS)}]*+)(?P<prefix>{_CURRENCY})?(?P<between>[\s(+{re.escape(_MINUS)}]*+)
    (?P<number>[.,]?[o9](?:[9.,{_GROUPERS}]*9)?(?:[.,](?![-–]))?(?:e[+-]?9+)?)(?:[.,][-–]{{1,2}})?
    \s*+(?P<suffix>{_CURRENCY})?(?P<after>[\s){re.escape(_MINUS)}]*+)(?P<last>{_CURRENCY})?"?""",
    re.IGNORECASE | re.VERBOSE,
)
_LONGEST = 400  # characters; a float written in full has up to 309 digits
_NINES = str.maketrans("012345678０１２３４５６７８９．，o", "9" * 19 + ".,O")
_LEADING_ZERO = re.compile(r"0(?<![0-9.,]0)(?=[.,])")  # 0.123 cannot be a hundred and twenty-three
_MARKS = {".": "point", ",": "comma"}
_CLEANING = {".": str.maketrans("．", ".", _GROUPERS + ",，"), ",": str.maketrans(",，", "..", _GROUPERS + ".．")}


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"9{{1,3}}(?P<by>[{other}{_GROUPERS}])999(?:(?P=by)999)*|99?(?:,99)+,999" + "(?!)" * (mark == ",")
    return re.compile(rf"(?:o|9*|{grouped})(?:[{mark}]9*)?(?:[eE][+-]?9+)?")


_NUMBERS = {mark: _number_pattern(mark, other) for mark, other in (".,", ",.")}


@dataclass(frozen=True)
class _Form:
    """What all cells have in common that differ in their digits only. `marks` are the decimal marks that fit."""

    marks: str = ""
    digits: tuple[int, int] = (0, 0)
    negative: bool = False
    currency: str = ""


def _shape(text: str) -> str:
    """Every digit as 9, but a lone leading zero as o."""
    return _LEADING_ZERO.sub("\1", text.replace("\1", "?")).translate(_NINES).replace("\1", "o")


@functools.lru_cache(maxsize=4096)
def _form(shape: str) -> _Form:
    match = _CELL.fullmatch(shape) if len(shape) < _LONGEST else None
    if match is None:
        return _Form()
    signs = match["before"] + match["between"] + match["after"]
    currencies = {name.casefold().rstrip(".") for name in match.group("prefix", "suffix", "last") if name}
    marks = "".join(mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(match["number"]))
    negative = any(sign in signs for sign in _MINUS + "()")
    return _Form(marks, match.span("number"), negative, " ".join(sorted(currencies)))


def decimal_marks(cell: str) -> str:
    """The decimal marks with which a cell is an amount."""
    return _form(_shape(cell.strip()[:_LONGEST])).marks


def is_amount(cell: str) -> bool:
    return bool(decimal_marks(cell))


def is_currency(text: str) -> bool:
    return bool(re.fullmatch(_CURRENCY, text, re.IGNORECASE))


class Amounts:
    """Reads a column piece by piece with both decimal marks, until a cell rules one out."""

    def __init__(self, decimal: str | None) -> None:
        self._readings: dict[str, list[Array]] = {mark: [] for mark in decimal or _MARKS}
        self._ruling = f'decimal is "{decimal}"'
        self._doubt, self._has_comma = "", False
        self._currencies: dict[str, int] = {}

    def add(self, cells: Sequence[str], rows: Array) -> None:
        """`cells` are stripped and not blank; `rows` are their row numbers."""
        text = "\0".join(cells)
        shapes = _shape(text).split("\0")
        if len(shapes) != len(cells):
            shapes = [_shape(cell) for cell in cells]
        forms = {shape: _form(shape[:_LONGEST]) for shape in dict.fromkeys(shapes)}
        for shape, form in forms.items():
            if not set(form.marks) >= set(self._readings) or form.currency not in ("", *self._currencies):
                first = shapes.index(shape)
                self._learn(form, cells[first], rows[first])
        self._has_comma |= any("," in shape for shape in forms)
        if any(form.digits != (0, len(shape)) for shape, form in forms.items()):
            spans = {shape: slice(*form.digits) for shape, form in forms.items()}
            text = "\0".join([cell[spans[shape]] for cell, shape in zip(cells, shapes, strict=True)])
        for mark, pieces in self._readings.items():
            pieces.append(np.fromiter(map(float, text.translate(_CLEANING[mark]).split("\0")), float))
        values, *other = [pieces[-1] for pieces in self._readings.values()]
        if any(form.negative for form in forms.values()):
            for i in np.flatnonzero(np.array([forms[shape].negative for shape in shapes]) & (values > 0)).tolist():
                raise ModelError(
                    f"row {rows[i]}: {shown(cells[i])} is negative. Losses are 0 or more: "
                    "net a recovery against its claim, or delete the row."
                )
        for i in np.flatnonzero(values == np.inf).tolist():
            raise ModelError(f"row {rows[i]}: {shown(cells[i])} is too large for a number. Correct it.")
        if other and not self._doubt and (differs := values != other[0]).any():
            i = int(differs.argmax())
            self._doubt = (
                f"row {rows[i]}: {shown(cells[i])} is {values[i]:.15g} with a decimal point and {other[0][i]:.15g} "
                'with a decimal comma, and no other row tells which. Give decimal="." or decimal=",".'
            )

    def _learn(self, form: _Form, cell: str, row: int) -> None:
        if not form.marks:
            raise ModelError(
                f"row {row}: {shown(cell)} is not an amount. Correct it or leave it blank; "
                "if the table is laid out otherwise, give header (its row number) or delimiter."
            )
        kept = {mark: pieces for mark, pieces in self._readings.items() if mark in form.marks}
        if not kept:
            raise ModelError(
                f"row {row}: {shown(cell)} has a decimal {_MARKS[form.marks]}, but {self._ruling}. "
                "Use one decimal mark throughout."
            )
        if len(kept) < len(self._readings):
            self._readings, self._ruling = kept, f"{shown(cell)} in row {row} has a decimal {_MARKS[form.marks]}"
        if form.currency:
            self._currencies.setdefault(form.currency, row)
        if len(self._currencies) > 1:
            other, place = next(iter(self._currencies.items()))
            raise ModelError(
                f"row {row}: {shown(cell)} is in another currency than row {place} ({other}). Convert them to one."
            )

    def values(self, *, trust_points: bool) -> Array:
        """With `trust_points`, a bare 1.234 is read with a decimal point even if no other cell confirms it."""
        if len(self._readings) > 1 and self._doubt and (self._has_comma or self._currencies or not trust_points):
            raise ModelError(self._doubt)
        return np.concatenate([np.empty(0), *next(iter(self._readings.values()))])
