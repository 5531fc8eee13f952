"""The solver against stored values, each from a method that uses none of its grids."""

from collections.abc import Iterator

from ..check import Check
from ..reference import stored

TITLE = "Reference values"
POSITION = 20


def checks() -> Iterator[Check]:
    for file in ("reserve.json", "environment.json", "jumps.json", "fixed_time.json", "exponents.json"):
        yield from stored(file)
