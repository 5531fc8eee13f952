"""Run every check, print a table, and exit with 1 on a miss."""

import argparse
import importlib
import pkgutil
import sys
from types import ModuleType

from . import topics


def all_topics() -> list[ModuleType]:
    names = [module.name for module in pkgutil.iter_modules(topics.__path__)]
    return sorted((importlib.import_module(f"{topics.__name__}.{name}") for name in names), key=lambda t: t.POSITION)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("-k", default="", metavar="TEXT", help="only the topics whose title contains this text")
    options = parser.parse_args(arguments)
    chosen = [topic for topic in all_topics() if options.k.lower() in topic.TITLE.lower()]
    if not chosen:
        parser.error(f"no topic's title contains {options.k!r}")
    results = []
    for topic in chosen:
        print(f"\n{topic.TITLE:<66} {'gap':>8} {'allowed':>8}  source")
        for check in topic.checks():
            results.append(check.holds)
            verdict = "ok" if check.holds else "MISS"
            print(f"  {verdict:4} {check.name:<59} {check.gap:8.1e} {check.allowed:8.1e}  {check.source}", flush=True)
    print(f"\n{sum(results)} of {len(results)} checks hold")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
