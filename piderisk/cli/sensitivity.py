"""The derivative of the ruin probability with respect to parameters."""

import argparse
from typing import Any

from .inputs import gross_model_from, question_from
from .options import add_model_arguments, add_reserves
from .results import add_output_arguments, write_results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--parameter", required=True, nargs="+", action="extend", metavar="NAME", help="such as loading or claims.shape"
    )
    add_reserves(parser)
    add_model_arguments(parser)
    add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    from ..studies import sensitivity

    model = gross_model_from(options, options.parameter)
    columns: dict[str, Any] = {"u": options.u}
    for name in options.parameter:
        slopes = sensitivity(model, name, options.u, **question_from(options))
        columns[f"dpsi/d({name})"] = slopes.tolist()
    write_results(options, columns, digits=6)
    return 0
