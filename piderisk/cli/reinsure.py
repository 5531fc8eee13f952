"""The retention or quota share that makes ruin least likely."""

import argparse

from .inputs import gross_model_from, question_from
from .options import add_model_arguments
from .results import add_output_arguments, write_results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--parameter", choices=("retention", "share"), default="retention", help="default: retention")
    parser.add_argument("--u", type=float, required=True, help="the initial reserve")
    add_model_arguments(parser)
    add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    from ..studies import optimal_reinsurance

    best = optimal_reinsurance(
        gross_model_from(options, [options.parameter]),
        options.parameter,
        u=options.u,
        **question_from(options),
    )
    row = {best.parameter: best.value, "u": options.u, "psi": best.psi, "error": best.error}
    columns = {name: [value] for name, value in (row | {"psi_without": best.psi_without}).items()}
    write_results(options, columns, lines=[best.remark] if best.remark else [], extra={"remark": best.remark}, digits=6)
    return 0
