"""Time piderisk beside its peers and its own simpler cases, on one BLAS thread."""

import argparse
import importlib
import inspect
import pkgutil
import platform

from threadpoolctl import threadpool_limits

import piderisk as pr

from . import topics
from .measure import Cost, Options, Row, Skipped, as_ratio


def describe(cost: Cost) -> str:
    memory = "" if cost.megabytes is None else f", {cost.megabytes:.1f} MB"
    error = "" if cost.error is None else f", error {cost.error:.0e}"
    return f"{cost.seconds * 1e3:,.2f} ms{memory}{error}"


def line(row: Row | Skipped) -> str:
    if isinstance(row, Skipped):
        return f"| {row.work} | {describe(row.cost)} | skipped: {row.reason} | | | |"
    target = "; ".join(f"{limit} {'met' if met else 'MISSED'}" for limit, met in row.targets)
    cells = row.work, describe(row.cost), row.baseline, describe(row.baseline_cost), as_ratio(row.ratio), target
    return f"| {' | '.join(cells)} |"


def parse_arguments() -> tuple[str, Options]:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("-k", default="", metavar="TEXT", help="only the topics whose title contains this text")
    parser.add_argument("--losses", metavar="FILE", help="real losses, in place of the generated ones")
    parser.add_argument("--column", metavar="NAME", help="the column of that file")
    parser.add_argument(
        "--peer-seconds",
        type=float,
        default=Options.peer_seconds,
        metavar="S",
        help="a peer's longest run (default 10)",
    )
    given = parser.parse_args()
    if given.column and not given.losses:
        parser.error("--column needs --losses FILE")
    try:
        losses = pr.Empirical.from_file(given.losses, given.column) if given.losses else None
    except pr.ModelError as error:
        parser.error(str(error))
    return given.k, Options(given.peer_seconds, losses)


def main() -> None:
    wanted, options = parse_arguments()
    modules = [importlib.import_module(f"{topics.__name__}.{m.name}") for m in pkgutil.iter_modules(topics.__path__)]
    print(f"Python {platform.python_version()} on {platform.machine()}")
    for topic in sorted(modules, key=lambda module: module.POSITION):
        if wanted.lower() in topic.TITLE.lower():
            print(f"\n## {topic.TITLE}\n\n| Work | Cost | Against | Its cost | Time ratio | Target |\n{'| --- ' * 6}|")
            with threadpool_limits(1):
                for row in topic.rows(options) if inspect.signature(topic.rows).parameters else topic.rows():
                    print(line(row), flush=True)


if __name__ == "__main__":
    main()
