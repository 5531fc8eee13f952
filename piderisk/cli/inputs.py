"""The model and the question that a command's options state."""

import argparse
import contextlib
import json
import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from ..errors import ModelError, shown
from .options import LOSS_OPTIONS, OVERRIDES
from .results import check_outputs, say

if TYPE_CHECKING:
    from ..models import RiskModel

_FIRST_LOADING = 0.1  # where a search for the price begins, if none is given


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

    form = {name: value for name in LOSS_OPTIONS if (value := getattr(options, name)) is not None}
    if options.losses is None and options.model is None:
        raise ModelError("model: missing. Give a model file or --losses FILE; `piderisk example` lists some models.")
    if options.losses is None and form:
        raise ModelError(f"--{next(iter(form))}: applies to a loss file. Give --losses FILE, or leave it out.")
    if (options.model or "").lower().endswith((".csv", ".tsv", ".xlsx")):
        raise ModelError(f"model: {shown(options.model)} looks like a loss file. Give it after --losses.")
    table, folder = ({}, None) if options.model is None else read_table(options.model)
    changes = {name: parsed(text) for name in OVERRIDES if (text := getattr(options, name)) is not None}
    if options.losses is not None:
        changes["claims"] = losses = Empirical.from_file(options.losses, **form)
        say(f"read {len(losses.values):,} losses, with mean {losses.moment(1):.7g} and largest {losses.support[1]:.7g}")
    if not isinstance(table, Mapping):
        return table, folder
    displaced = {"premium", "loading"} if {"premium", "loading"} & changes.keys() else set()
    return {key: value for key, value in table.items() if key not in displaced} | changes, folder
