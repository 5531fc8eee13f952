"""Bisection for the exponents of a change of measure, which need not be exact."""

from collections.abc import Callable

_SPAN = 1e12  # how far from the guess a search goes
_HALVINGS = 24


def last_true(holds: Callable[[float], bool], guess: float, halvings: int = _HALVINGS) -> float:
    """The largest r > 0 up to which `holds` is true, from below; 0 if there is none."""
    low = guess
    while not holds(low):
        low /= 4
        if low < guess / _SPAN:
            return 0.0
    while low >= guess and holds(4 * low):
        low *= 4
        if low > guess * _SPAN:
            return low
    return boundary(holds, low, 4 * low, halvings)


def boundary(holds: Callable[[float], bool], inside: float, outside: float, halvings: int = _HALVINGS) -> float:
    """A point close to where `holds` changes, on the side where it is true."""
    for _ in range(halvings):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside
