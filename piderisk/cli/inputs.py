"""The options by which every command states a model and a question."""

import argparse
import contextlib
import json
import math
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ..errors import ModelError, shown
from .results import check_outputs, say

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ..models import RiskModel

_OVERRIDES = {
    "arrivals": "claims per unit of time",
    "loading": "premium = (1 + loading) x the mean claim cost",
    "premium": "income per unit of time, in place of a loading",
    "sigma": "volatility of the business noise",
    "interest": "rate earned on the reserve",
}
_LOSS_OPTIONS = {
    "column": ("NAME", "its name, or its number from 1"),
    "sheet": ("NAME", "the sheet of a workbook"),
    "header": ("ROW", "the header's row number, or 0 for none"),
    "delimiter": ("CHAR", 'such as ";" or tab'),
    "decimal": ("MARK", '"." or ","'),
    "encoding": ("NAME", "such as cp1250"),
    "totals": ("skip|keep", "what to do with rows that look like totals"),
}
_FIRST_LOADING = 0.1  # where a search for the price begins, if none is given
_MAX_JOBS = 256


def add_model_arguments(parser: argparse.ArgumentParser, *, rtol: bool = True) -> None:
    parser.add_argument("model", nargs="?", metavar="MODEL.toml", help="a model file, in TOML or JSON")
    group = parser.add_argument_group("model (these replace what the model file says)")
    group.add_argument("--losses", metavar="FILE", help="observed claims, in a CSV or .xlsx file")
    for name, meaning in _OVERRIDES.items():
        group.add_argument(f"--{name}", metavar="VALUE", help=meaning)
    group.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="such as claims.shape=3")
    group = parser.add_argument_group("loss file (needed only where it is ambiguous)")
    for name, (metavar, meaning) in _LOSS_OPTIONS.items():
        group.add_argument(f"--{name}", metavar=metavar, help=meaning)
    group = parser.add_argument_group("reinsurance")
    group.add_argument("--retention", type=float, metavar="M", help="keep at most this much of each claim")
    group.add_argument("--share", type=float, metavar="A", help="keep this share of each claim")
    group.add_argument("--reinsurer-loading", type=float, metavar="L", help="cover costs (1 + L) x its mean")
    parser.add_argument("--horizon", type=float, default=math.inf, metavar="T", help="ruin by this time; default: ever")
    parser.add_argument(
        "--start", type=_start, metavar="S", help="a regime, a value of z, regime,z, probabilities p0,p1 or stationary"
    )
    if rtol:
        parser.add_argument("--rtol", type=float, metavar="R", help="relative tolerance")


def add_reserves(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    parser.add_argument("--u", type=float, nargs="+", action="extend", required=required, help="initial reserves")


def add_jobs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="worker processes; default: 1")


def add_level(parser: argparse.ArgumentParser) -> None:
    def level(text: str) -> float:
        if not 0 < float(text) < 1:
            raise argparse.ArgumentTypeError(f"{text} is not allowed. Give a number above 0 and below 1")
        return float(text)

    parser.add_argument("--level", type=level, default=0.95, metavar="P", help="of the interval; default: 0.95")


def question_from(options: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of a study that varies the gross model beneath its reinsurance."""
    asked = {name: getattr(options, name) for name in ("horizon", "start", "rtol", "reinsurer_loading")}
    return asked | _treaty(options)


def _treaty(options: argparse.Namespace) -> dict[str, float]:
    return {name: value for name in ("retention", "share") if (value := getattr(options, name)) is not None}


def parsed(text: str) -> Any:
    """A number, a JSON list, or else the text itself, which may be an expression."""
    for read in (float, json.loads):
        with contextlib.suppress(ValueError, RecursionError):
            return read(text)
    return text


def assignment(text: str, option: str, example: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not value.strip():
        raise ModelError(f"{option}: {shown(text)} is not allowed. Give NAME=VALUE, such as {example}.")
    return name.strip(), value.strip()


def _start(text: str) -> Any:
    def entry(piece: str) -> Any:
        for read in (int, float):
            with contextlib.suppress(ValueError):
                return read(piece)
        return piece.strip().lower()

    entries = tuple(map(entry, text.strip("()[] ").split(",")))
    return entries if len(entries) > 1 else entries[0]


def model_from(options: argparse.Namespace) -> "RiskModel":
    """The model net of any reinsurance. Also checks that the output files can be written."""
    model, treaty = gross_model_from(options, ()), _treaty(options)
    return model.reinsured(**treaty, loading=options.reinsurer_loading) if treaty else model


def gross_model_from(options: argparse.Namespace, varied: Collection[str]) -> "RiskModel":
    from ..models.paths import replaced
    from ..models.tables import model_from_table

    check_outputs(options)
    table, folder = _table(options)
    if options.model is None and not {"premium", "loading"} & table.keys() and {"premium", "loading"} & {*varied}:
        table["loading"] = _FIRST_LOADING
    model = model_from_table(table, folder)
    for text in options.set:
        name, value = assignment(text, "--set", "claims.shape=3")
        model = replaced(model, name, parsed(value))
    if options.model is None and options.arrivals is None:
        timed = options.horizon < math.inf or {"horizon", "premium", "sigma", "interest"} & {*varied}
        if "arrivals" not in varied and (timed or model.premium is not None or model.sigma or model.interest):
            raise ModelError("--arrivals: missing. Give the number of claims per unit of time, such as 197 a year.")
    cover = [*_treaty(options), *{"retention", "share"} & {*varied}]
    if cover and options.reinsurer_loading is None:
        raise ModelError(f"--reinsurer-loading: missing, but the {cover[0]} needs a price. Give one, such as 0.3.")
    if options.reinsurer_loading is not None and not cover:
        raise ModelError("--reinsurer-loading: there is no cover to price. Give --retention or --share as well.")
    return model


def _table(options: argparse.Namespace) -> tuple[Any, Any]:
    from ..io.model_file import read_table
    from ..laws import Empirical

    form = {name: value for name in _LOSS_OPTIONS if (value := getattr(options, name)) is not None}
    if options.losses is None and options.model is None:
        raise ModelError("model: missing. Give a model file or --losses FILE; `piderisk example` lists some models.")
    if options.losses is None and form:
        raise ModelError(f"--{next(iter(form))}: applies to a loss file. Give --losses FILE, or leave it out.")
    if (options.model or "").lower().endswith((".csv", ".tsv", ".xlsx")):
        raise ModelError(f"model: {shown(options.model)} looks like a loss file. Give it after --losses.")
    table, folder = ({}, None) if options.model is None else read_table(options.model)
    changes = {name: parsed(text) for name in _OVERRIDES if (text := getattr(options, name)) is not None}
    if options.losses is not None:
        changes["claims"] = losses = Empirical.from_file(options.losses, **form)
        say(f"read {len(losses.values):,} losses, with mean {losses.moment(1):.7g} and largest {losses.support[1]:.7g}")
    if not isinstance(table, Mapping):
        return table, folder
    displaced = {"premium", "loading"} if {"premium", "loading"} & changes.keys() else set()
    return {key: value for key, value in table.items() if key not in displaced} | changes, folder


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
