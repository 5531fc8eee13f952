"""What piderisk raises and warns."""

import difflib
import reprlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class ModelError(ValueError):
    """A model, file or argument that makes no sense. The message names the field, the value and the remedy."""


class UnsupportedModel(ModelError):
    """A valid model that the requested method cannot handle."""


class TooLarge(UnsupportedModel):
    """A solve that would take too long or too much memory."""


class AccuracyWarning(UserWarning):
    """A result missed its tolerance. The reported error still covers the true one."""


@contextmanager
def within(field: str) -> Iterator[None]:
    """Turn an error about `shape` into one about `claims.shape`."""
    try:
        yield
    except ModelError as error:
        raise type(error)(f"{field}.{error}") from None


def shown(value: object) -> str:
    """A user's value, short enough for a message."""
    brief = reprlib.Repr()
    brief.maxstring = brief.maxother = 80
    try:
        return brief.repr(value)
    except ValueError:  # Python refuses to print an integer of thousands of digits
        return "a huge number"


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The remedy for a misspelt name."""
    names = list(choices)
    close = difflib.get_close_matches(str(word).lower(), names, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(names)}."
