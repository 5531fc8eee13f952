"""One function over many tasks, in this process or on any concurrent.futures executor."""

import os
import pickle
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from .errors import ModelError, shown
from .progress import progress

IN_FLIGHT = 256  # tasks handed over at once: enough to feed a cluster, few enough to bound memory
_POLL_SECONDS = 0.2  # an endless wait cannot be interrupted on Windows


@dataclass(frozen=True)
class Outcome:
    """A task's `value`, or the `error` that ended it, and the `warnings` it gave."""

    value: Any = None
    error: BaseException | None = None
    warnings: tuple[Warning, ...] = ()

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C came before the task finished."""
        return isinstance(self.error, KeyboardInterrupt)


def run_tasks(
    function: Callable[[Any], Any],
    tasks: Iterable[Any],
    *,
    executor: Executor | None = None,
    description: str = "working",
    unit: str = "task",
    warn: bool = True,
) -> list[Outcome]:
    """The outcome of function(task) for each task, in the order of `tasks`, computed on one BLAS thread.

    A task's failure is not raised, nor is Ctrl-C: look at each `error`. Each distinct warning is given again here,
    unless `warn` is False. For other processes, the function must be a module's own, or a partial of one.
    """
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise ModelError(f"executor: {shown(executor)} is not allowed. Give a concurrent.futures executor, or None.")
    if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are of another kind
        executor = executor.get_executor()  # type: ignore[union-attr]
    tasks = tasks if isinstance(tasks, Sequence) else list(tasks)
    finished: dict[int, Outcome] = {}
    missing = Outcome(error=KeyboardInterrupt("interrupted before this task finished"))
    # Held by the caller throughout: BLAS obeys only the thread that limited it first, and a pool's threads are ours.
    with _WORKER.recording(), progress(description, len(tasks), unit) as advance:
        try:
            if executor is None:
                for index, task in enumerate(tasks):
                    finished[index] = _Job(function, task)()
                    advance(1)
            else:
                _run_on(executor, function, tasks, finished, advance)
        except KeyboardInterrupt:
            pass
    outcomes = [finished.get(index, missing) for index in range(len(tasks))]
    if warn:
        for warning in {(type(w), str(w)): w for outcome in outcomes for w in outcome.warnings}.values():
            warnings.warn(warning, stacklevel=3)
    return outcomes


def _run_on(
    executor: Executor,
    function: Callable[[Any], Any],
    tasks: Sequence[Any],
    finished: dict[int, Outcome],
    advance: Callable[[int], None],
) -> None:
    from concurrent.futures import ProcessPoolExecutor

    running: dict[Future[Outcome], int] = {}

    def collect() -> None:
        for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
            finished[running[future]] = _outcome(future)
            del running[future]
            advance(1)

    try:
        for index, task in enumerate(tasks):
            job = _Job(function, task)
            if isinstance(executor, ProcessPoolExecutor):
                job = _Pickled(job)
            while len(running) >= IN_FLIGHT:
                collect()
            try:
                running[executor.submit(job)] = index
            except (pickle.PicklingError, TypeError) as error:
                raise _cannot_be_sent(error) from error
            except RuntimeError as error:  # the pool is broken or shut down
                finished[index] = Outcome(error=error)
        while running:
            collect()
    finally:
        for future, index in running.items():
            if future.done():
                finished[index] = _outcome(future)
            else:
                future.cancel()


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        error = future.exception()
    except CancelledError as cancelled:
        error = cancelled
    return future.result() if error is None else Outcome(error=error)


def _cannot_be_sent(error: Exception) -> ModelError:
    return ModelError(
        f"executor: the model cannot be pickled for another process ({str(error)[:200]}). Write each lambda or local "
        'function as an expression such as "1.2 + 0.05*x" or at the top level of a module, or leave the executor out.'
    )


class _Job:
    """A task with its function. Dask would look inside a tuple or a dataclass, but leaves this alone."""

    def __init__(self, function: Callable[[Any], Any], task: Any) -> None:
        self.function, self.task = function, task

    def __call__(self) -> Outcome:
        with _WORKER.recording() as caught:
            try:
                return Outcome(self.function(self.task), None, tuple(caught))
            except Exception as error:
                return Outcome(None, error, tuple(caught))


class _Pickled(_Job):
    """Pickled at once and unpickled as part of the task: a process pool may break if either fails in its hands."""

    def __init__(self, job: _Job) -> None:
        try:
            self.pickled = pickle.dumps(job)
        except Exception as error:
            raise _cannot_be_sent(error) from error

    def __call__(self) -> Outcome:
        try:
            job = pickle.loads(self.pickled)
        except Exception as error:
            return Outcome(error=_cannot_be_sent(error))
        return job()


class _Worker:
    """The BLAS limit and the warning filters belong to a whole process, so tasks in its threads share one setting."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._lock, self._users, self._settings, self._thread = threading.Lock(), 0, ExitStack(), threading.local()

    @contextmanager
    def recording(self) -> Iterator[list[Warning]]:
        outer = getattr(self._thread, "caught", None)
        with self._lock:
            if not self._users:
                self._apply_settings()
            self._users += 1
        try:
            self._thread.caught = []
            yield self._thread.caught
        finally:
            self._thread.caught = outer
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._settings.close()

    def _apply_settings(self) -> None:
        import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, and only a loaded one can be limited)
        from threadpoolctl import threadpool_limits

        def show(message: Any, *details: Any) -> None:
            caught = getattr(self._thread, "caught", None)
            if caught is None:
                show_as_before(message, *details)
            else:
                caught.append(message)

        show_as_before = warnings.showwarning
        self._settings.enter_context(threadpool_limits(1))
        self._settings.enter_context(warnings.catch_warnings(action="always"))
        warnings.showwarning = show  # type: ignore[assignment]


_WORKER = _Worker()
if hasattr(os, "register_at_fork"):  # a forked worker must not inherit a lock that another thread holds
    os.register_at_fork(after_in_child=_WORKER.forget)
