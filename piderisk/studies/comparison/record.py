"""What a comparison could not compute, and what it was warned of on the way."""

import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from ...errors import AccuracyWarning, ModelError
from ..failures import IncompleteWarning

Item = TypeVar("Item")


@dataclass
class Record:
    """By the name of a part: why it is `absent`, and the `remarks` on its accuracy or extent."""

    time_limit: float
    absent: dict[str, str] = field(default_factory=dict)
    remarks: dict[str, list[str]] = field(default_factory=dict)
    failed: set[str] = field(default_factory=set)  # the absent parts that should have been there

    @contextmanager
    def attempt(self, part: str) -> Iterator[None]:
        """Whatever goes wrong within becomes the reason why `part` is absent, and sinks nothing else."""
        try:
            with self.listening(part):
                yield
        except ModelError as refusal:
            self.absent[part] = str(refusal)
        except Exception as error:
            self.fail(part, f"The computation failed with {error!r}.")

    @contextmanager
    def listening(self, part: str) -> Iterator[None]:
        """Keeps the accuracy warnings as remarks."""
        with warnings.catch_warnings(record=True, action="always") as caught, np.errstate(all="ignore"):
            yield
        for warning in caught:
            if issubclass(warning.category, AccuracyWarning):
                self.remark(part, str(warning.message))

    def fail(self, part: str, reason: str) -> None:
        self.absent[part] = reason
        self.failed.add(part)
        warnings.warn(f"The comparison lacks its part {part!r}. {reason}", IncompleteWarning, stacklevel=4)

    def remark(self, part: str, text: str) -> None:
        if text not in self.remarks.setdefault(part, []):
            self.remarks[part].append(text)

    def repeat_warnings(self, part: str) -> None:
        for text in self.remarks.get(part, ()):
            warnings.warn(text, AccuracyWarning, stacklevel=3)

    def in_time(self, part: str, items: Iterable[Item], noun: str, at_least: int = 1) -> Iterator[Item]:
        """The items, until the time limit has passed. The clock decides how many numbers there are, never which."""
        items, began = list(items), time.process_time()
        for done, item in enumerate(items):
            if done >= at_least and time.process_time() - began > self.time_limit:
                limit = f"the time limit of {self.time_limit:g} s"
                self.remark(
                    part, f"Only {done} of {len(items)} {noun} fitted into {limit}; a longer one adds the rest."
                )
                return
            yield item


def quietly() -> warnings.catch_warnings:
    """For values whose error is looked at separately."""
    return warnings.catch_warnings(action="ignore", category=AccuracyWarning)
