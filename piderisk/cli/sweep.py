"""Ruin probabilities over a grid of parameters."""

import argparse
import re
from typing import Any

from ..errors import ModelError, shown
from .inputs import assignment, gross_model_from, parsed, question_from
from .jobs import add_jobs, executor_for
from .options import add_model_arguments, add_reserves
from .results import DOUBTFUL, INTERRUPTED, add_output_arguments, save_plot, say, write_results

_BETWEEN_VALUES = re.compile(r"[(\[]|[)\]]|,")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vary",
        required=True,
        action="append",
        metavar="NAME=VALUES",
        help="such as loading=0.1,0.2,0.4, or FIRST:LAST:COUNT as in retention=10:50:9; may be repeated",
    )
    add_reserves(parser)
    add_jobs(parser)
    add_model_arguments(parser)
    add_output_arguments(parser, plot=True)


def run(options: argparse.Namespace) -> int:
    from ..studies import sweep

    given = [assignment(text, "--vary", "loading=0.1,0.2") for text in options.vary]
    parameters = {name: _values(text) for name, text in given}
    if len(parameters) < len(given):
        raise ModelError(f"--vary: {shown(options.vary)} names a parameter twice. List its values once.")
    model = gross_model_from(options, parameters)
    with executor_for(options.jobs) as executor:
        found = sweep(model, parameters, options.u, executor=executor, **question_from(options))
        for failure in found.failures[3:]:  # the warning has named the first
            say(f"failed {failure}")
        write_results(options, found.to_dict())
    save_plot(options.plot, found.plot)
    return INTERRUPTED if found.interrupted else DOUBTFUL if found.failures else 0


def _values(text: str) -> list[Any]:
    import numpy as np

    from .. import checks
    from ..studies.sweeps import MAX_POINTS

    if text.count(":") == 2:
        first, last, count = text.split(":")
        ends = checks.number(first, "--vary"), checks.number(last, "--vary")
        steps = np.linspace(*ends, checks.whole_number(count, "--vary", 2, MAX_POINTS))
        return [float(f"{step:.15g}") for step in steps]
    # Commas within brackets belong to an expression or a list.
    cuts, depth = [-1], 0
    for mark in _BETWEEN_VALUES.finditer(text):
        depth += (mark[0] in "([") - (mark[0] in ")]")
        cuts += [mark.start()] * (mark[0] == "," and not depth)
    return [parsed(text[left + 1 : right].strip()) for left, right in zip(cuts, [*cuts[1:], len(text)], strict=True)]
