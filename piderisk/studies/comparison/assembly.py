"""Gathering the curve, the formulas and the simulation."""

import math
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...arguments import checked_horizon, checked_seed
from ...arrays import Array
from ...errors import ModelError, UnsupportedModel, shown
from ...exact import Formula
from ...exact.choice import closed_form
from ...models import RiskModel
from ...models.arrivals import Start
from ...simulation.monte_carlo import MAX_PATHS
from ...solvers import RuinCurve, solve
from ...solvers.solve import default_tolerance
from ...theory import survey_approximations, survey_bounds
from ...theory.conditions import unit_of
from .record import Record, quietly
from .reserves import dense_reserves, round_reserves
from .result import Comparison
from .simulated import simulation

_LEVEL = checks.Range("a probability above 0 and below 1, such as 0.005", lambda v: (v > 0) & (v < 1))
_RESOLVED = 100  # absolute tolerances; a smaller ψ has too few digits to be compared


def compare(
    model: RiskModel,
    u: ArrayLike | None = None,
    *,
    horizon: float = math.inf,
    start: Start = None,
    rtol: float | None = None,
    levels: ArrayLike = (0.05, 0.01, 0.005, 0.001),
    paths: int | None = None,
    seed: int | None = 0,
    executor: Executor | None = None,
    time_limit: float = 5.0,
) -> Comparison:
    """The solved ψ(u) beside its closed form, bounds, approximations and simulated intervals.

    By default `u` is a few round reserves across the curve's fall. `levels` are the ruin probabilities at which
    capital is compared. Up to ten of the reserves are simulated with `paths` paths each; 0 simulates nothing.
    The simulation and the grid refinement each start no further step after `time_limit` seconds of processor time.
    A part that cannot be computed is left out, with its reason in `absent`.
    """
    horizon, seed = checked_horizon(model, horizon), checked_seed(seed)
    model.environment.check_start(start)
    asked = None if u is None else _some_numbers(u, "u", checks.FINITE)
    probabilities = _some_numbers(levels, "levels", _LEVEL)
    if (paths := None if paths is None else checks.whole_number(paths, "paths", 0, MAX_PATHS)) == 1:
        raise ModelError("paths: 1 gives no interval. Give 2 or more, or 0 to simulate nothing.")
    record = Record(checks.number(time_limit, "time_limit", checks.NON_NEGATIVE_OR_INFINITE))

    formulas, unit = _formulas(model, horizon, start, record), unit_of(model)
    floor = _RESOLVED * default_tolerance(model, horizon).atol
    curve: RuinCurve | None
    try:
        curve = solve(model, horizon=horizon, rtol=rtol)
        with quietly():
            reserves = round_reserves(partial(curve, start=start), unit, floor) if asked is None else asked
            lines = _solved(curve, dense_reserves(reserves, unit), start)
        with record.listening("curve"):
            columns = _solved(curve, reserves, start)
        edges = curve.grid.edges  # now, since later questions extend the grid
    except Exception as error:
        is_beyond_the_solver = isinstance(error, UnsupportedModel) or str(error).startswith("grid:")
        if isinstance(error, ModelError) and not is_beyond_the_solver:
            raise  # bad input, of which no other witness could make sense
        record.fail("curve", str(error) if is_beyond_the_solver else f"The solver failed with {error!r}.")
        curve, reserves = None, round_reserves(None, unit, floor) if asked is None else asked
        edges = np.empty(0)
        columns, lines = _solved(None, reserves, start), _solved(None, dense_reserves(reserves, unit), start)
    record.repeat_warnings("curve")

    for name, formula in formulas.items():
        with record.attempt(name):
            columns[name], lines[name] = formula(reserves), formula(lines["u"])
    offered = {name: formula for name, formula in formulas.items() if name in columns}
    simulated = simulation(model, reserves, horizon, start, paths, seed, executor, record)
    if simulated.estimates:
        columns |= simulated.columns(reserves)
    given = {"u": asked, "horizon": horizon, "start": start, "rtol": rtol, "levels": probabilities, "paths": paths}
    repeat = _changed(given | {"seed": seed, "time_limit": record.time_limit})
    return Comparison(
        model, horizon, start, curve, offered, columns, probabilities, lines, edges, simulated, record, repeat
    )


def _changed(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those that differ from their defaults, as values whose repr is Python."""
    defaults: dict[str, Any] = {"u": None, **(compare.__kwdefaults__ or {})}
    plain = {name: _plain(value) for name, value in arguments.items()}
    changed = {name: value for name, value in plain.items() if not np.array_equal(value, defaults[name])}
    return {name: "inf" if value == math.inf else value for name, value in changed.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return type(value)(map(_plain, value))
    return value.tolist() if hasattr(value, "tolist") else value


def _some_numbers(given: ArrayLike, field: str, allowed: checks.Range) -> Array:
    values = checks.number_array(given, field, allowed)
    if values.ndim > 1 or not values.size:
        raise ModelError(f"{field}: {shown(given)} is not allowed. Give a number or a flat list of them.")
    return values.flatten()


def _formulas(model: RiskModel, horizon: float, start: Start, record: Record) -> dict[str, Formula]:
    found: dict[str, Formula] = {}
    with record.attempt("exact"):
        if (formula := closed_form(model, horizon=horizon, start=start)) is None:
            raise UnsupportedModel("piderisk knows no closed form for this model.")
        found["exact"] = formula
    for part, surveyed in (("bounds", survey_bounds), ("approximations", survey_approximations)):
        with record.attempt(part):
            survey = surveyed(model, horizon=horizon, start=start)
            found.update(survey.offered)
            record.absent.update(survey.absent)
    return found


def _solved(curve: RuinCurve | None, u: Array, start: Start) -> dict[str, Array]:
    if curve is None:
        return {"u": u, "psi": np.full(len(u), math.nan), "error": np.full(len(u), math.nan)}
    return {"u": u, "psi": curve(u, start=start), "error": curve.error(u, start=start)}
