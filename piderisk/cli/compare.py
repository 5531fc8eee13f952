"""The curve beside its bounds, approximations and simulation, or a report on them."""

import argparse
import os
from typing import TYPE_CHECKING

from ..errors import ModelError
from .inputs import model_from
from .jobs import add_jobs, executor_for
from .options import add_model_arguments, add_reserves
from .results import DOUBTFUL, save_plot, say, write_results

if TYPE_CHECKING:
    from ..studies import Comparison

_PASSED_ON = ("horizon", "start", "rtol", "levels", "paths", "seed", "time_limit")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reserves(parser, required=False)
    parser.add_argument(
        "--capital",
        dest="levels",
        type=float,
        nargs="+",
        action="extend",
        metavar="P",
        help="where capital is compared; default: 0.05 0.01 0.005 0.001",
    )
    parser.add_argument("--paths", type=float, metavar="N", help="for each reserve; 0 simulates nothing")
    parser.add_argument("--seed", type=int, metavar="N", help="default: 0")
    parser.add_argument("--time-limit", type=float, metavar="S", help="for simulating, and for refining; default: 5")
    add_jobs(parser)
    add_model_arguments(parser)
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", metavar="FILE", help="write here; .html, .csv and .json set the format")
    group.add_argument("--format", choices=("table", "csv", "json", "html"), type=str.lower, help="default: table")
    group.add_argument("--plot", metavar="FILE", help="save a picture, such as curve.png, .svg or .pdf")
    group.add_argument("--title", metavar="TEXT", help="of the HTML report")
    group.add_argument("--note", action="append", default=[], metavar="TEXT", help="a line beneath it; may be repeated")


def run(options: argparse.Namespace) -> int:
    from ..studies import compare

    suffix = (options.output or "").lower().rpartition(".")[2]
    as_page = options.format == "html" or (options.format is None and suffix in ("html", "htm"))
    if not as_page and (options.title is not None or options.note):
        raise ModelError("--title, --note: apply to the HTML report. Give -o report.html, or leave them out.")
    if options.format is None and suffix == "pdf":
        raise ModelError("--output: cannot write a PDF. Give report.html, and print that from a browser.")
    options.format = "html" if as_page else options.format
    model = model_from(options)
    given = {name: value for name in _PASSED_ON if (value := getattr(options, name)) is not None}
    with executor_for(options.jobs) as executor:
        found = compare(model, options.u, executor=executor, **given)
    if as_page:
        _write_page(options, found)
    else:
        _write_table(options, found)
    save_plot(options.plot, found.plot)
    for finding in found.violations + found.disagreements:
        say(f"check failed: {finding}")
    return DOUBTFUL * bool(found.violations or found.disagreements or not found.is_complete)


def _write_page(options: argparse.Namespace, found: "Comparison") -> None:
    import sys

    from ..io.output import write_whole

    # Base names only, since a report travels and its author's folders should not.
    sources = {"Model file": options.model, "Losses": options.losses}
    parts = [f"{kind}: {os.path.basename(file)}" for kind, file in sources.items() if file]
    parts += [f"{name} {value}" for name in ("sheet", "column") if (value := getattr(options, name)) is not None]
    notes = [*options.note, ", ".join(parts) + "."]
    if options.reinsurer_loading is not None:
        notes.append(
            f"Claims and premium are net of reinsurance, bought at a loading of {options.reinsurer_loading:g}."
        )
    page = found.to_html(title=options.title, notes=notes)
    if options.output is None:
        sys.stdout.write(page.encode("ascii", "xmlcharrefreplace").decode())  # whatever the terminal's encoding
    else:
        write_whole(options.output, page.encode(), "--output")


def _write_table(options: argparse.Namespace, found: "Comparison") -> None:
    from dataclasses import asdict

    levels, capital = found.levels.tolist(), {name: amounts.tolist() for name, amounts in found.capital.items()}
    lines = [
        f"capital at p = {p:g}: " + ", ".join(f"{name} {amounts[i]:.6g}" for name, amounts in capital.items())
        for i, p in enumerate(levels * bool(capital))
    ]
    extra = {"horizon": found.horizon, "capital": {"p": levels, **capital}, "absent": found.absent}
    extra |= {name: [*map(asdict, getattr(found, name))] for name in ("violations", "disagreements")}
    columns = {name: values.tolist() for name, values in found.columns.items()}
    write_results(options, columns, lines=lines, extra=extra, digits=6)
