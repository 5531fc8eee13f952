"""The checks of every topic, as one page in the look of the library's reports."""

import math
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from piderisk.reports.page import render

from .check import Check

_TEMPLATE = Path(__file__).with_name("templates") / "validation.html"


@dataclass(frozen=True)
class Section:
    """What one topic found."""

    title: str
    summary: str
    checks: Sequence[Check]
    seconds: float

    @property
    def misses(self) -> list[Check]:
        return [check for check in self.checks if not check.holds]


def run_topic(topic: ModuleType, show: Callable[[Check], None]) -> Section:
    """A topic that breaks off counts as a miss, and the other topics still run."""
    checks, began = [], time.perf_counter()
    try:
        for check in topic.checks():
            checks.append(check)
            show(check)
    except Exception as error:
        traceback.print_exc()
        checks.append(Check("the remaining checks did not run", repr(error), math.nan, 0.0))
        show(checks[-1])
    return Section(topic.TITLE, (topic.__doc__ or "").strip(), checks, time.perf_counter() - began)


def page(sections: Sequence[Section], left_out: int = 0) -> str:
    """`left_out` is the number of topics that were not run."""
    count, missed = sum(len(section.checks) for section in sections), sum(len(section.misses) for section in sections)
    content = {"sections": sections, "count": count, "missed": missed, "left_out": left_out}
    return render(_TEMPLATE, title="Validation of piderisk", **content)
