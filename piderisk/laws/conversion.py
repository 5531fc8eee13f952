"""Accepting SciPy distributions and arrays of losses where a law is expected."""

from ..errors import ModelError, shown, within
from .empirical import Empirical
from .law import Law


def as_law(value: object, field: str) -> Law:
    if isinstance(value, Law):
        return value
    if hasattr(value, "cdf") and hasattr(value, "support"):
        from .scipy_law import ScipyLaw

        with within(field):
            return ScipyLaw.from_distribution(value)
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        with within(field):
            return Empirical(value)
    raise ModelError(
        f"{field}: {shown(value)} is not a law. Give one such as Exponential(mean=1), a SciPy distribution "
        'or a list of amounts; in a model file, a table with a kind, such as {kind = "exponential", mean = 1}.'
    )
