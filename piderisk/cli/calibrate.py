"""The value of a parameter that meets a target."""

import argparse

from .inputs import gross_model_from, question_from
from .options import add_model_arguments
from .results import add_output_arguments, write_results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--parameter", required=True, metavar="NAME", help="such as loading, retention, share or investment.fraction"
    )
    parser.add_argument("--u", type=float, required=True, help="the initial reserve")
    parser.add_argument("--target", type=float, required=True, metavar="P", help="the ruin probability to meet")
    parser.add_argument("--between", type=float, nargs=2, metavar=("LOW", "HIGH"), help="search only here")
    add_model_arguments(parser)
    add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    from ..studies import calibrate

    value = calibrate(
        gross_model_from(options, [options.parameter]),
        options.parameter,
        u=options.u,
        target=options.target,
        between=options.between,
        **question_from(options),
    )
    write_results(options, {options.parameter: [value], "u": [options.u], "psi": [options.target]})
    return 0
