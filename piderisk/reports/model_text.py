"""A model written out as the file that gives it again."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..models import RiskModel

_LONG_LIST = 40  # numbers; a longer list is shown by its digest
_MOST_CHARACTERS = 2_000_000  # of a whole file that goes into a page
_PER_LINE = 8


@dataclass(frozen=True)
class ModelText:
    """`shown` has long lists cut short. `whole` is then the file itself, unless it is too large for a page."""

    file_name: str
    shown: str
    whole: str | None
    is_cut: bool
    has_python: bool  # a function or an object, for which no file can stand


def model_text(model: RiskModel) -> ModelText:
    table = model.to_dict()
    leaves = {*_leaf_types(table)}
    as_json = type(None) in leaves  # TOML cannot say that a regime lacks a part
    has_python = not all(issubclass(kind, str | float | int | type(None)) for kind in leaves)

    def written(content: dict[str, Any]) -> str:
        return json.dumps(content, indent=1, default=_stand_in) if as_json else _toml(content)

    cut = _cut(table)
    whole = None if cut == table or _count(table) > _MOST_CHARACTERS / 20 else written(table)
    return ModelText("model.json" if as_json else "model.toml", written(cut), whole, cut != table, has_python)


def _is_numbers(value: Any) -> bool:
    return isinstance(value, list) and {*map(type, value)} <= {float, int}


def _leaf_types(value: Any) -> set[type]:
    if not isinstance(value, dict | list) or _is_numbers(value):
        return {float if isinstance(value, list) else type(value)}
    return set().union(*map(_leaf_types, value.values() if isinstance(value, dict) else value))


def _count(value: Any) -> int:
    if _is_numbers(value):
        return len(value)
    return (
        sum(map(_count, value.values() if isinstance(value, dict) else value)) if isinstance(value, dict | list) else 1
    )


def _cut(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _cut(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    if (_is_numbers(value) or all(map(_is_numbers, value))) and _count(value) > _LONG_LIST:
        digest = hashlib.sha256(np.asarray(value, "<f8").tobytes()).hexdigest()
        return f"<{_count(value):,} numbers, SHA-256 {digest}>"
    return [*map(_cut, value)]


def _stand_in(value: Any) -> str:
    return f"<Python: {getattr(value, '__name__', None) or type(value).__name__}>"


def _toml(table: dict[str, Any]) -> str:
    lines = [f"{key} = {_inline(value)}" for key, value in table.items() if not isinstance(value, dict)]
    for name, part in table.items():
        if isinstance(part, dict):
            lines += ["", f"[{name}]", *[f"{key} = {_inline(value)}" for key, value in part.items()]]
    return "\n".join(lines)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        lines = [", ".join(map(_inline, value[i : i + _PER_LINE])) for i in range(0, len(value), _PER_LINE)]
        return "[" + ",\n  ".join(lines) + "]"
    if isinstance(value, float | int):
        return str(value)
    text = value if isinstance(value, str) else _stand_in(value)
    return '"' + "".join(c if c.isprintable() and c not in '"\\' else _escaped(c) for c in text) + '"'


def _escaped(character: str) -> str:
    return f"\\U{ord(character):08x}"
