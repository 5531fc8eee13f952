"""Time piderisk beside its peers and its own simpler cases, on one BLAS thread."""

import argparse
import importlib
import pkgutil
import platform

from threadpoolctl import threadpool_limits

from . import topics
from .measure import Cost, Row


def describe(cost: Cost) -> str:
    memory = "" if cost.megabytes is None else f", {cost.megabytes:.1f} MB"
    error = "" if cost.error is None else f", error {cost.error:.0e}"
    return f"{cost.seconds * 1e3:,.2f} ms{memory}{error}"


def as_ratio(ratio: float) -> str:
    return f"{ratio:.3g}x" if ratio >= 1 else f"1/{1 / ratio:.3g}"


def line(row: Row) -> str:
    target = "" if row.most is None else f"{as_ratio(row.most)}, {'met' if row.met else 'MISSED'}"
    cells = row.work, describe(row.cost), row.baseline, describe(row.baseline_cost), as_ratio(row.ratio), target
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("-k", default="", metavar="TEXT", help="only the topics whose title contains this text")
    options = parser.parse_args()
    modules = [importlib.import_module(f"{topics.__name__}.{m.name}") for m in pkgutil.iter_modules(topics.__path__)]
    print(f"Python {platform.python_version()} on {platform.machine()}")
    for topic in sorted(modules, key=lambda module: module.POSITION):
        if options.k.lower() in topic.TITLE.lower():
            print(f"\n## {topic.TITLE}\n\n| Work | Cost | Against | Its cost | Time ratio | Target |\n{'| --- ' * 6}|")
            with threadpool_limits(1):
                for row in topic.rows():
                    print(line(row), flush=True)


if __name__ == "__main__":
    main()
