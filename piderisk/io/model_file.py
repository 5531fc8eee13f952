"""Reading a model from TOML or JSON."""

import json
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from ..errors import ModelError, shown
from ..models import RiskModel
from ..models.tables import MAX_DEPTH, model_from_table
from .text import as_path, decoded, opened

MAX_BYTES = 10_000_000
# tomllib's time and memory grow with the square of a dotted key's length, so such keys are refused before parsing.
_KEY = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_STRINGS_AND_KEYS = re.compile(
    rf"""\#[^\n]*+|\"\"\"(?:[^"\\]|\\.|"(?!""))*+"*+|'''(?:[^']|'(?!''))*+'*+"""
    rf"""|{_KEY}(?P<deep>(?:[ \t]*+\.[ \t]*+{_KEY}){{{MAX_DEPTH}}})?|["'][^\n]*+""",
    re.DOTALL,
)
_TOP_LEVEL_ONLY = {"arrivals", "interest", "loading", "premium"}
_HINTS = (
    ("[“”‘’„]", 'Use straight quotes, as in kind = "gamma".'),
    (r"=\s*-?\d+,\d+\s*$", "Write numbers with a decimal point and no thousands separator."),
    (r"=\s*-?\.\d", "Write 0.5 for .5."),
    (r'"[^"]*\\', "In a path, write / for \\, or use single quotes."),
    (r"=[^\"'\[{]*[a-zA-Z*(]", "Put text and expressions in quotes."),
)


def load(path: str | os.PathLike[str]) -> RiskModel:
    """The model in a TOML or JSON file, whose keys are RiskModel's arguments.

    The file may be in UTF-8, UTF-16 or a Windows code page. A `file` of losses is looked for beside it.
    """
    return model_from_table(*read_table(path))


def read_table(path: str | os.PathLike[str]) -> tuple[Any, Path]:
    """What the file holds, and its folder."""
    file = as_path(path, "model")
    with opened(file, "model", MAX_BYTES, "10 MB. Keep long lists of losses in a CSV file.") as stream:
        text = decoded(stream.read(MAX_BYTES))
    table = _parsed(text, shown(file.name), file.suffix.lower() == ".json")
    _check_placement(table)
    return table, file.parent


def _check_placement(table: Any) -> None:
    """In TOML, a line that is added at the end of a file belongs to its last [section]."""
    for section, entries in table.items() if isinstance(table, dict) else ():
        if isinstance(entries, dict) and (keys := sorted(entries.keys() & _TOP_LEVEL_ONLY)):
            raise ModelError(
                f"{section[:50]}.{keys[0]}: belongs to the model itself. Move it above the first [section]."
            )


def _parsed(text: str, name: str, named_json: bool) -> Any:
    is_json = named_json or text.lstrip().startswith("{")
    too_deep = ModelError(f"model: {name} is nested over {MAX_DEPTH} deep. Flatten the model.")
    if not text.strip():
        raise ModelError(f"model: {name} is empty. `piderisk example classical` prints a file to start from.")
    if not is_json and any(match["deep"] for match in _STRINGS_AND_KEYS.finditer(text)):
        raise too_deep
    text = re.sub(r"(?<=[=:,\[{\n])\xa0+|(?<!\xa0)\xa0++(?=[=\n#])", " ", text)  # pasted from a page or an email
    try:
        return json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ModelError:
        raise
    except ValueError as error:
        reason = str(error)[:200]
        raise ModelError(
            f"model: {name} is not valid {'JSON' if is_json else 'TOML'}: {reason}. {_remedy(text, reason)}"
        ) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ModelError(f"model: the key {shown(key)} is given twice in one table. Keep one.")
        table[key] = value
    return table


def _remedy(text: str, reason: str) -> str:
    place = re.search(r"line (\d{1,8})", reason)
    line = text.rstrip().split("\n")[: int(place[1]) if place else None][-1].strip()[:200]
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "`piderisk example` shows the form.")
    return f"The line reads {shown(line)}. {hint}"
