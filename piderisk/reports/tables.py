"""Columns of results as aligned text, CSV, JSON or a DataFrame."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

Columns: TypeAlias = Mapping[str, Sequence[Any]]

_ROUGH = ("error", "stderr")  # columns of which two digits say all
_PROBABILITIES = ("psi", "psi_without", "low", "high")
_FORMULA_STARTS = ("=", "+", "-", "@")


def printable(text: str) -> str:
    """Without the control characters by which a user's text could rewrite a terminal."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def as_text(columns: Columns, digits: int = 8) -> str:
    def cell(name: str, value: Any) -> str:
        if not isinstance(value, float):
            return printable(str(value))
        if name in _ROUGH:
            return f"{value:.1e}" if value else "0"
        if name in _PROBABILITIES:
            return f"{value:#.{digits}g}" if 0 < value < 1 else f"{value:g}"
        return f"{value:.{max(digits, 10) if name == 'u' else digits}g}"

    cells = [[printable(name), *[cell(name, value) for value in values]] for name, values in columns.items()]
    widths = [max(map(len, column)) for column in cells]
    rows = zip(*cells, strict=True)
    return "".join("  ".join(map(str.rjust, row, widths)) + "\n" for row in rows)


def as_csv(columns: Columns) -> str:
    """At full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: Any) -> str:
        if isinstance(value, int | float):
            return repr(float(value)) if isinstance(value, float) else str(value)
        text = printable(str(value))
        return "'" * text.lstrip().startswith(_FORMULA_STARTS) + text

    output = io.StringIO()
    rows = [columns.keys(), *zip(*columns.values(), strict=True)]
    csv.writer(output, lineterminator="\n").writerows([*map(cell, row)] for row in rows)
    return output.getvalue()


def as_json(content: Mapping[str, Any]) -> str:
    """Strict JSON, in which an infinite value is "inf" and a missing one is null."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [*map(plain, value)]
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return value

    return json.dumps(plain(content), default=repr, allow_nan=False) + "\n"


def as_frame(columns: Columns) -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_frame needs pandas: pip install 'piderisk[pandas]'") from error
    return pandas.DataFrame(columns)
