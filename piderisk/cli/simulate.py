"""Ruin probabilities by Monte Carlo."""

import argparse

from .inputs import model_from
from .jobs import add_jobs, executor_for
from .options import add_level, add_model_arguments, add_reserves
from .results import add_output_arguments, write_results

_PASSED_ON = ("paths", "seed", "method", "refine", "max_steps")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reserves(parser)
    parser.add_argument("--paths", type=float, metavar="N", help="for each reserve; default: 100000")
    parser.add_argument("--seed", type=int, metavar="N", help="gives the same numbers again, whatever --jobs")
    add_level(parser)
    parser.add_argument("--method", metavar="NAME", help="auto, paths or plain")
    parser.add_argument("--refine", type=float, metavar="K", help="divides the time step, where there is one")
    parser.add_argument("--max-steps", type=float, metavar="N", help="that one path may take")
    add_jobs(parser)
    add_model_arguments(parser, rtol=False)
    add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    from ..simulation import simulate

    model, level = model_from(options), options.level
    given = {name: value for name in _PASSED_ON if (value := getattr(options, name)) is not None}
    with executor_for(options.jobs) as executor:
        found = simulate(model, options.u, horizon=options.horizon, start=options.start, executor=executor, **given)
    low, high = found.interval(level)
    arrays = {"psi": found.probability, "stderr": found.stderr, "low": low, "high": high}
    lines = [f"{100 * level:g}% interval; method: {found.method}; seed {found.seed}"]
    if found.step.any():
        lines.append(f"time step up to {found.step.max():.2g}, with a bias of up to {abs(found.bias).max():.1e}")
    if found.truncation.any():
        lines.append(f"ruin after the paths were stopped: up to {found.truncation.max():.1e}")
    extra = {name: getattr(found, name).tolist() for name in ("paths", "step", "bias", "truncation")}
    extra |= {"level": level, "method": found.method, "seed": found.seed}
    columns = {"u": options.u} | {name: array.tolist() for name, array in arrays.items()}
    write_results(options, columns, lines=lines, extra=extra, digits=5)
    return 0
