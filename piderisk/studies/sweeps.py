"""ψ over a grid of parameters."""

import itertools
import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import ModelError, shown
from ..models import RiskModel
from ..models.arrivals import Start
from ..parallel import run_tasks
from ..reports.tables import as_frame
from .failures import Failure, gathered
from .question import Question

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POINTS = 1_000_000  # hours of solving, and about a gigabyte of bookkeeping
MAX_VALUES = 100_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Sweep:
    """ψ as `values`, with one axis for each of `parameters` and then those of `u`; `errors` are absolute.

    A point is NaN if it is among the `failures`, or was not reached before the sweep was `interrupted`.
    """

    parameters: dict[str, tuple[Any, ...]]
    u: Array
    values: Array
    errors: Array
    failures: tuple[Failure, ...]
    interrupted: bool

    def to_dict(self) -> dict[str, list[Any]]:
        """Columns with one entry per point and reserve: the parameters, u, psi and error."""
        axes = {**self.parameters, "u": self.u.ravel().tolist()}
        rows = list(itertools.product(*axes.values()))
        columns = {name: [row[k] for row in rows] for k, name in enumerate(axes)}
        return columns | {"psi": self.values.ravel().tolist(), "error": self.errors.ravel().tolist()}

    def to_frame(self) -> Any:
        """The columns of `to_dict` as a pandas DataFrame."""
        return as_frame(self.to_dict())

    def plot(self, ax: "Axes | None" = None, *, over: str | None = None) -> "Axes":
        """ψ against the parameter with the most values, or `over` (a name, or "u"); a line for each of the rest."""
        from .sweep_plot import plot_sweep

        axes = {**self.parameters, "u": tuple(self.u.ravel().tolist())}
        return plot_sweep(axes, self.values.reshape([len(axis) for axis in axes.values()]), ax, over)

    def __repr__(self) -> str:
        axes = " × ".join(f"{name} ({len(axis)})" for name, axis in {**self.parameters, "u": self.u.ravel()}.items())
        state = f", {len(self.failures)} failed" * bool(self.failures) + ", interrupted" * self.interrupted
        return f"<Sweep over {axes}{state}>"


def sweep(
    model: RiskModel,
    parameters: Mapping[str, Iterable[Any]],
    u: ArrayLike,
    *,
    horizon: float = math.inf,
    start: Start = None,
    rtol: float | None = None,
    reinsurer_loading: float | None = None,
    retention: float = math.inf,
    share: float = 1.0,
    executor: Executor | None = None,
) -> Sweep:
    """ψ(u) for every combination of `parameters`, such as {"loading": [0.1, 0.2], "claims.shape": [2, 3]}.

    A name is a path into the model, "horizon", or "retention" or "share" at the `reinsurer_loading`.
    The arguments `retention` and `share` buy the same cover at every point, priced afresh.
    A point that fails is NaN and is reported in a warning; Ctrl-C returns what has finished.
    """
    question = Question.checked(model, u, horizon, start, rtol, reinsurer_loading, retention, share)
    if not isinstance(parameters, Mapping) or not parameters:
        raise ModelError(f'parameters: {shown(parameters)} is not allowed. Give, say, {{"loading": [0.1, 0.2]}}.')
    for name in parameters:
        question.check_name(name)
    if {"premium", "loading"} <= parameters.keys():
        raise ModelError("parameters: premium and loading displace each other. Sweep one of them.")
    axes = {name: _axis(name, values) for name, values in parameters.items()}
    shape = [len(axis) for axis in axes.values()]
    if math.prod(shape) > MAX_POINTS or math.prod(shape) * question.u.size > MAX_VALUES:
        raise ModelError(
            f"parameters: {math.prod(shape):,} points at {question.u.size:,} reserves are too many. "
            f"Keep to {MAX_POINTS:,} points and {MAX_VALUES:,} values."
        )
    points = [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]
    outcomes = run_tasks(question.answer, points, executor=executor, description="sweep", unit="point")
    if all(isinstance(o.error, ModelError) and str(o.error) == str(outcomes[0].error) for o in outcomes):
        field = str(outcomes[0].error).partition(":")[0]
        if field in ("horizon", "start", "rtol") and field not in axes:  # bad input, not a failure of each point
            raise ModelError(str(outcomes[0].error))
    values, errors, failures, interrupted = gathered(outcomes, points, question.u.shape, "points")
    shape += question.u.shape
    return Sweep(axes, question.u, values.reshape(shape), errors.reshape(shape), failures, interrupted)


def _axis(name: str, values: Any) -> tuple[Any, ...]:
    is_list = np.iterable(values) and not isinstance(values, str | bytes | Mapping)
    axis = tuple(itertools.islice(values, MAX_POINTS + 1)) if is_list else ()
    if not axis:
        raise ModelError(f"parameters[{name!r}]: {shown(values)} is not allowed. Give a list of at least one value.")
    return tuple(value.item() if isinstance(value, np.generic) else value for value in axis)
