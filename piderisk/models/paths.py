"""Reading and changing one entry of a model by a name such as "claims.components[0].mean"."""

import dataclasses
import re
from typing import Any

from ..errors import ModelError, shown, suggestion, within
from ..laws import ScipyLaw
from ..part import Part
from .risk_model import RiskModel

_PATH = re.compile(r"\w+(?:\.\w+|\[\d{1,9}\])*", re.ASCII)


def value_at(model: RiskModel, path: str) -> Any:
    value: Any = model
    for step in _steps(path):
        value = _child(value, step, path)
    return value


def replaced(model: RiskModel, path: str, value: Any) -> RiskModel:
    """A copy with one entry changed. A rate in a generator takes its row's diagonal along."""
    value_at(model, path)
    first, *rest = _steps(path)
    return model.replace(**{first: _replaced(getattr(model, first), first, rest, value)})


def _steps(path: object) -> list[str]:
    if not isinstance(path, str) or len(path) > 1000 or not _PATH.fullmatch(path):
        raise ModelError(f'parameter: {shown(path)} is not allowed. Give a name such as "loading" or "claims.shape".')
    return re.findall(r"\w+", path)


def _entries(part: Part) -> dict[str, Any]:
    if isinstance(part, ScipyLaw):
        return part.placement_defaults | part._arguments()
    return {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}


def _child(parent: Any, step: str, path: str) -> Any:
    if isinstance(parent, Part):
        entries = _entries(parent)
        if step in entries:
            return entries[step]
        remedy = suggestion(step, entries)
    elif isinstance(parent, tuple):
        if step.isdigit() and len(step) < 10 and int(step) < len(parent):
            return parent[int(step)]
        remedy = f"Give an index from [0] to [{len(parent) - 1}] there."
    else:
        remedy = f"What comes before it is {shown(parent)}; give the model that part first."
    raise ModelError(f"parameter: {shown(path)} names no entry {shown(step)}. {remedy}")


def _replaced(old: Any, field: str, steps: list[str], value: Any) -> Any:
    if not steps:
        return value
    step, *rest = steps
    if isinstance(old, Part):
        with within(field):
            return type(old)(**old._arguments() | {step: _replaced(_entries(old)[step], step, rest, value)})
    index, items = int(step), list(old)
    items[index] = _replaced(old[index], f"{field}[{index}]", rest, value)
    if field in ("generator", "regimes") and rest and int(rest[0]) != index and isinstance(value, int | float):
        row = list(items[index])
        row[index] -= value - old[index][int(rest[0])]
        items[index] = tuple(row)
    return tuple(items)
