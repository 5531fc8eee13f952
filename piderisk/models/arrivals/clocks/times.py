"""Checks of the law of a wait or a duration."""

import math

from .... import checks
from ....errors import ModelError, shown
from ....laws import Law, as_law


def checked_time(value: object, field: str) -> Law:
    """`value` as the law of a length of time; a number is a constant one."""
    law = as_law(value if checks.as_float(value) is None else [checks.number(value, field, checks.POSITIVE)], field)
    if law.variables:
        raise ModelError(f"{field}: {shown(law)} depends on {min(law.variables)}. Give its parameters as numbers.")
    if law.support[1] == 0:
        raise ModelError(f"{field}: {shown(law)} is always 0. Give a law of positive times.")
    return law


def finite_mean(law: Law, field: str) -> float:
    """The mean, which a stationary start needs."""
    mean = float(law.moment(1))
    if mean == math.inf:
        raise ModelError(f"start: no stationary law exists, as {field} = {shown(law)} has no mean. Leave it out.")
    return mean
