"""A confidence interval for the ruin probability, by resampling the losses."""

import argparse

from .inputs import model_from
from .jobs import add_jobs, executor_for
from .options import add_level, add_model_arguments, add_reserves
from .results import DOUBTFUL, INTERRUPTED, add_output_arguments, write_results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reserves(parser)
    parser.add_argument("--resamples", type=int, default=200, metavar="N", help="default: 200")
    parser.add_argument("--seed", type=int, metavar="N", help="gives the same numbers again, whatever --jobs")
    add_level(parser)
    add_jobs(parser)
    add_model_arguments(parser)
    add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    from ..studies import bootstrap

    model, asked = model_from(options), {"horizon": options.horizon, "start": options.start, "rtol": options.rtol}
    with executor_for(options.jobs) as executor:
        found = bootstrap(model, options.u, resamples=options.resamples, seed=options.seed, executor=executor, **asked)
        low, high = found.interval(options.level)
        arrays = {"u": found.u, "psi": found.estimate, "stderr": found.stderr, "low": low, "high": high}
        write_results(
            options,
            {name: array.tolist() for name, array in arrays.items()},
            lines=[f"{100 * options.level:g}% percentile interval from {found.resamples} resamples"],
            extra={"level": options.level, "resamples": found.resamples},
            digits=5,
        )
    return INTERRUPTED if found.interrupted else DOUBTFUL if found.failures else 0
