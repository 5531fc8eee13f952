"""A user's Python function as a formula on arrays."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..errors import ModelError, shown
from .expression import VARIABLES, Expression


def wrap(function: Callable[..., Any], field: str) -> Expression:
    parameters = _parameters(function, field)
    names = [parameter.name for parameter in parameters]
    by_position = sum(parameter.kind is parameter.POSITIONAL_ONLY for parameter in parameters)

    def call(*values: Any) -> Any:
        return function(*values[:by_position], **dict(zip(names[by_position:], values[by_position:], strict=True)))

    def call_on_numbers(*values: float) -> float:
        try:
            return float(call(*values))
        except OverflowError:
            return float(np.float64(1e308) * 10)  # an overflow that NumPy's error state notices
        except (ArithmeticError, ValueError):  # math.log raises where NumPy gives NaN
            return math.nan
        except Exception as error:
            place = ", ".join(f"{name} = {value:g}" for name, value in zip(names, values, strict=True))
            raise ModelError(
                f"{field}: the function failed at {place} ({error!r}). It must return a number."
            ) from error

    def formula(values: Mapping[str, Any]) -> Any:
        arrays = np.broadcast_arrays(*[np.asarray(values[name], float) for name in names])
        if not arrays:
            return call_on_numbers()
        try:
            result = np.asarray(call(*[array.copy() for array in arrays]))
            if result.shape == arrays[0].shape and result.dtype.kind in "biuf":
                return result
        except Exception:  # written for scalars: the loop below reports any real failure
            pass
        rows = zip(*[array.ravel().tolist() for array in arrays], strict=True)
        return np.array([call_on_numbers(*row) for row in rows]).reshape(arrays[0].shape)

    return Expression(formula, frozenset(names), ())


def _parameters(function: Callable[..., Any], field: str) -> list[inspect.Parameter]:
    remedy = "Name its parameters among x (reserve), z (environment) and t (time), as in lambda x: f(x)."
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise ModelError(f"{field}: the parameters of {shown(function)} cannot be read. {remedy}") from None
    for parameter in parameters:
        required = parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD
        if required and parameter.name not in VARIABLES:
            raise ModelError(f"{field}: the function has a parameter {parameter.name!r}. {remedy}")
    return [parameter for parameter in parameters if parameter.name in VARIABLES]
