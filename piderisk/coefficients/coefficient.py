"""One interface over numbers, expressions and functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..errors import ModelError, shown
from . import expression, function
from .breaks import find_breaks, sign_changes
from .expression import Expression

CoefficientLike: TypeAlias = float | str | Callable[..., Any]


@dataclass(frozen=True)
class Coefficient:
    """A function of (x, z, t) that knows its field's name and allowed range."""

    field: str
    allowed: checks.Range
    expression: Expression
    constant: float | None = None

    @property
    def variables(self) -> frozenset[str]:
        return self.expression.variables

    def unchecked(self, x: ArrayLike = 0.0, z: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Array:
        """Values in the broadcast shape of the arguments, NaN included."""
        result = np.empty(np.broadcast(x, z, t).shape)
        if self.constant is not None:
            result.fill(self.constant)
        else:
            with np.errstate(all="ignore"):
                result[...] = self.expression.formula({"x": x, "z": z, "t": t})
        return result

    def __call__(self, x: ArrayLike = 0.0, z: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Array:
        """Values in the broadcast shape of the arguments; a ModelError names the first one out of range."""
        result = self.unchecked(x, z, t)
        if self.constant is None and not (good := self.allowed.holds(result)).all():
            point = dict(zip("xzt", np.broadcast_arrays(x, z, t), strict=True))
            place = ", ".join(f"{name} = {point[name][~good][0]:.6g}" for name in "xzt" if name in self.variables)
            raise ModelError(
                f"{self.field}: is {result[~good][0]:.6g} at {place}. Make it {self.allowed.words} everywhere, "
                "for example with where(...) or max(...)."
            )
        return result

    def overflow_free(self, x: Array, z: float = 0.0, t: float = 0.0) -> int:
        """How many of the increasing x come before an overflow, as in exp(x) / (1 + exp(x)), spoils the value."""
        if "x" not in self.variables or (good := np.abs(self.unchecked(x, z, t)) < 1e140).all():
            return len(x)
        first, overflows = int(good.argmin()), []
        with np.errstate(all="ignore", over="call", call=lambda *_: overflows.append(True)):
            value = self.expression.formula({"x": x[first : first + 1], "z": z, "t": t})
        return first if overflows or np.isfinite(value).all() else len(x)

    def breaks(self, variable: str, scan: Array, **others: float) -> Array:
        """Where the coefficient jumps or kinks as `variable` runs over the increasing points `scan`."""
        if variable not in self.variables:
            return np.empty(0)

        def along(formula: expression.Formula) -> Callable[[Array], Array]:
            return lambda points: formula({"x": 0.0, "z": 0.0, "t": 0.0, **others, variable: points}) + 0 * points

        known = np.empty(0)
        with np.errstate(all="ignore"):
            # An inner switch marks where an outer one may hide a window narrower than the scan's spacing.
            for switch in self.expression.switches:
                known = np.union1d(known, sign_changes(along(switch), np.union1d(scan, known)))
            return find_breaks(along(self.expression.formula), scan, known)


def compile_coefficient(
    value: object, field: str, allowed: checks.Range = checks.FINITE, variables: str = "xzt"
) -> Coefficient:
    """`value` as a Coefficient that may depend on the named `variables`."""
    if checks.as_float(value) is None and (isinstance(value, str) or callable(value)):
        parsed = expression.parse(value, field) if isinstance(value, str) else function.wrap(value, field)
        if extra := sorted(parsed.variables - set(variables)):
            remedy = f"It may depend only on {' and '.join(variables)}." if variables else "Give a number."
            raise ModelError(f"{field}: {shown(value)} depends on {extra[0]}. {remedy}")
        if parsed.variables:
            return Coefficient(field, allowed, parsed)
        value = float(Coefficient(field, allowed, parsed).unchecked())
    constant = checks.number(value, field, allowed)
    return Coefficient(field, allowed, Expression(lambda _: constant, frozenset(), ()), constant)


def checked(value: Any, field: str, allowed: checks.Range = checks.FINITE, variables: str = "xzt") -> Any:
    """What a model stores for `value`: a float if it is constant, else the user's text or function."""
    if type(value) is float and allowed.holds(value):
        return value
    constant = compile_coefficient(value, field, allowed, variables).constant
    return value if constant is None else constant
