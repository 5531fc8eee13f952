"""Worker processes for --jobs."""

import argparse
import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..errors import ModelError

if TYPE_CHECKING:
    from concurrent.futures import Executor

_MAX_JOBS = 256


def add_jobs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="worker processes; default: 1")


@contextlib.contextmanager
def executor_for(jobs: int) -> Iterator["Executor | None"]:
    if not 1 <= jobs <= _MAX_JOBS:
        raise ModelError(f"--jobs: {jobs} is not allowed. Give a whole number from 1 to {_MAX_JOBS}.")
    if jobs == 1:
        yield None
        return
    import multiprocessing
    import signal
    from concurrent.futures import ProcessPoolExecutor

    # Ctrl-C reaches the workers too; they ignore it, so that this process can report what has finished.
    pool = ProcessPoolExecutor(
        jobs, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
