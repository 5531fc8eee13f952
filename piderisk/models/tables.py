"""Building a model from the nested table of a model file."""

import inspect
import os
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .. import laws
from ..errors import ModelError, shown, suggestion, within
from ..laws import Empirical, Law
from . import arrivals
from .parts import Gains, Investment, Stable
from .risk_model import RiskModel

MAX_DEPTH = 32
_WITHOUT_KIND = {"investment": Investment, "stable": Stable, "gains": Gains}
_HOLDS_LAWS = ("claims", "components", "waits", "durations", "jumps", "sizes")


def model_from_table(table: Mapping[str, Any], folder: Path | None = None) -> RiskModel:
    """`folder` is where a relative `file` of losses is looked for."""
    if not isinstance(table, Mapping):
        raise ModelError(f"model: {shown(table)} is not a table. Give keys such as claims, arrivals and loading.")
    return _construct(RiskModel, table, folder, 0)


def _kinds(module: Any, base: type) -> dict[str, Any]:
    exported = (getattr(module, name) for name in module.__all__)
    return {cls.kind: cls for cls in exported if isinstance(cls, type) and issubclass(cls, base) and cls.kind}  # type: ignore[attr-defined]


def _construct(make: Callable[..., Any], table: Mapping[str, Any], folder: Path | None, depth: int) -> Any:
    parameters = inspect.signature(make).parameters
    names = [name for name, parameter in parameters.items() if parameter.kind is not parameter.VAR_KEYWORD]
    takes_any_key = len(names) < len(parameters)
    for key in table:
        if not isinstance(key, str) or (key not in names and not takes_any_key):
            raise ModelError(f"{str(key)[:80]}: unknown key. {suggestion(key, names)}")
    for name in names:
        if name not in table and parameters[name].default is inspect.Parameter.empty:
            raise ModelError(f"{name}: missing. Give it a value; the keys here are {', '.join(names)}.")
    return make(**{key: _value(key, key, value, folder, depth + 1) for key, value in table.items()})


def _value(key: str, field: str, value: Any, folder: Path | None, depth: int) -> Any:
    if depth > MAX_DEPTH:
        raise ModelError(f"{field}: nested over {MAX_DEPTH} deep. Flatten the model.")
    if isinstance(value, list | tuple) and any(isinstance(item, Mapping | list | tuple) for item in value):
        return [_value(key, f"{field}[{i}]", item, folder, depth + 1) for i, item in enumerate(value)]
    if not isinstance(value, Mapping):
        return value
    if key not in (*_WITHOUT_KIND, *_HOLDS_LAWS, "arrivals"):
        raise ModelError(f"{field}: {shown(value)} is a table. Give a number, a list or an expression.")
    with within(field):
        if key in _WITHOUT_KIND:
            return _construct(_WITHOUT_KIND[key], value, folder, depth)
        kinds = _kinds(arrivals, arrivals.Arrivals) if key == "arrivals" else _kinds(laws, Law)
        return _of_kind(kinds, dict(value), folder, depth)


def _letters(kind: str) -> str:
    """What "phase_type", "Phase-type" and "PhaseType" have in common."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", kind[:80]).lower()))


def _of_kind(kinds: dict[str, Any], table: dict[str, Any], folder: Path | None, depth: int) -> Any:
    if "kind" not in table:
        raise ModelError(f"kind: missing. Choose from: {', '.join(kinds)}.")
    given = table.pop("kind")
    by_letters = {_letters(name): name for name in kinds}
    kind = by_letters.get(_letters(given)) if isinstance(given, str) else None
    if kind is None:
        raise ModelError(f"kind: {shown(given)} is unknown. {suggestion(shown(given)[1:-1], kinds)}")
    if kinds[kind] is Empirical and "file" in table:
        if folder is not None and isinstance(table["file"], str):
            table["file"] = folder / os.path.expanduser(table["file"].replace("\\", "/").replace("\0", "?"))
        return _construct(Empirical.from_file, table, folder, depth)
    return _construct(kinds[kind], table, folder, depth)
