"""Run every check, print a table, and exit with 1 on a miss."""

import argparse
import importlib
import pkgutil
import sys
from types import ModuleType

from piderisk import ModelError
from piderisk.io.output import writable, write_whole

from . import topics
from .check import Check
from .report import page, run_topic


def all_topics() -> list[ModuleType]:
    names = [module.name for module in pkgutil.iter_modules(topics.__path__)]
    return sorted((importlib.import_module(f"{topics.__name__}.{name}") for name in names), key=lambda t: t.POSITION)


def _show(check: Check) -> None:
    verdict = "ok" if check.holds else "MISS"
    print(f"  {verdict:4} {check.name:<59} {check.gap:8.1e} {check.allowed:8.1e}  {check.source}", flush=True)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("-k", default="", metavar="TEXT", help="only the topics whose title contains this text")
    parser.add_argument("-o", "--output", metavar="FILE", help="also write the report as an HTML page")
    options = parser.parse_args(arguments)
    known = all_topics()
    chosen = [topic for topic in known if options.k.lower() in topic.TITLE.lower()]
    if not chosen:
        parser.error(f"no topic's title contains {options.k!r}")
    try:
        if options.output is not None:
            writable(options.output, "--output")
        sections = []
        for topic in chosen:
            print(f"\n{topic.TITLE:<66} {'gap':>8} {'allowed':>8}  source")
            sections.append(run_topic(topic, _show))
        results = [check.holds for section in sections for check in section.checks]
        print(f"\n{sum(results)} of {len(results)} checks hold")
        if options.output is not None:
            write_whole(options.output, page(sections, len(known) - len(chosen)).encode(), "--output")
    except ModelError as error:
        parser.error(str(error))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
