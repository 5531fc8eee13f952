"""What a model and each of its parts have in common."""

import dataclasses
import math
from typing import Any, ClassVar

import numpy as np


class Part:
    """Base of the frozen dataclasses that describe a model. Their fields are the keys of a model file."""

    kind: ClassVar[str | None] = None
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def _arguments(self) -> dict[str, Any]:
        """The constructor's arguments, without those left at their defaults."""
        values = ((field, getattr(self, field.name)) for field in dataclasses.fields(self))
        return {
            field.name: value
            for field, value in values
            if not (value is field.default or (isinstance(value, float | tuple) and value == field.default))
        }

    def _store(self, **values: Any) -> None:
        """Keep the checked form of the arguments, although the dataclass is frozen."""
        self.__dict__.update(values)

    def to_dict(self) -> dict[str, Any]:
        """The table that stands for this object in a model file. A Python function stays a function."""
        table = {name: _plain(value) for name, value in self._arguments().items()}
        return {"kind": self.kind, **table} if self.kind else table

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self._arguments().items())})"

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, so that compiled expressions and cached tables stay behind.
        return _rebuild, (type(self), self._arguments())


def _rebuild(cls: type, arguments: dict[str, Any]) -> Any:
    return cls(**arguments)


def _plain(value: Any) -> Any:
    if isinstance(value, Part):
        return value.to_dict()
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, float) and math.isinf(value):
        return str(value)  # JSON has no infinity
    return value
