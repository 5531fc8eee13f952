"""A progress bar on standard error, for work that takes over a second on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_SECONDS = 1.0


@contextmanager
def progress(description: str, total: int | None = None, unit: str = "step") -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each amount of work done."""
    began, done, bar = time.monotonic(), 0, None
    on_terminal = sys.stderr is not None and sys.stderr.isatty()

    def advance(amount: int) -> None:
        nonlocal done, bar
        done += amount
        if bar is not None:
            bar.update(amount)
        elif on_terminal and time.monotonic() - began > QUIET_SECONDS:
            from tqdm import tqdm

            bar = tqdm(desc=description, total=total, initial=done, unit=unit, leave=False)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()
