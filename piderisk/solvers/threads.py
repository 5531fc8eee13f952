"""Running linear algebra on one thread, which is faster at these sizes and gives the same bits on any machine load."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_active: list[Any] = []  # one entry for each solve under way; the first holds the limits to restore


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _lock:
        _active.append(None if _active else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if limits := _active.pop():
                limits.restore_original_limits()
