"""Where a command's results and remarks go."""

import argparse
import io
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..errors import ModelError, shown
from ..reports.tables import Columns, as_csv, as_json, as_text, printable

DOUBTFUL, BAD_INPUT, INTERRUPTED = 1, 2, 130
_PICTURES = ("png", "svg", "pdf", "jpg", "jpeg", "eps", "webp")
_NOT_TEXT = (*_PICTURES, "xlsx", "xls", "ods", "html", "htm")  # a table under such a name would not open


def say(remark: str) -> None:
    print(f"piderisk: {printable(remark)}", file=sys.stderr)


def add_output_arguments(parser: argparse.ArgumentParser, *, plot: bool = False) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--format", choices=("table", "csv", "json"), type=str.lower, help="default: table")
    group.add_argument("-o", "--output", metavar="FILE", help="write here; .csv and .json set the format")
    if plot:
        group.add_argument("--plot", metavar="FILE", help="save a picture, such as curve.png, .svg or .pdf")


def check_outputs(options: argparse.Namespace) -> None:
    from ..io.output import writable

    sources = [file for file in (options.model, options.losses) if file and os.path.exists(file)]
    for name in ("output", "plot"):
        if (file := getattr(options, name, None)) is None:
            continue
        path = writable(file, f"--{name}")
        if os.path.exists(path) and any(os.path.samefile(path, source) for source in sources):
            raise ModelError(f"--{name}: {shown(file)} is an input of this command. Give another name.")
        suffix = path.suffix.lower()[1:]
        if name == "output" and options.format is None and suffix in _NOT_TEXT:
            raise ModelError(f"--output: cannot write .{suffix} here. End the name in .csv, .json or .txt.")
        if name == "plot" and suffix not in _PICTURES:
            raise ModelError(f"--plot: {shown(file)} names no picture format. End it in .{', .'.join(_PICTURES)}.")


def write_results(
    options: argparse.Namespace,
    columns: Columns,
    *,
    lines: Sequence[str] = (),
    extra: Mapping[str, Any] | None = None,
    digits: int = 8,
) -> None:
    """`lines` follow the table, and `extra` says the same in JSON. CSV stays one table, so its lines are remarks."""
    suffix = (options.output or "").lower().rpartition(".")[2]
    form = options.format or (suffix if suffix in ("csv", "json") else "table")
    if form == "json":
        text = as_json({**columns, **(extra or {})})
    elif form == "csv":
        text = as_csv(columns)
        for line in lines:
            say(line)
    else:
        text = as_text(columns, digits) + "\n" * bool(lines) + "".join(f"{printable(line)}\n" for line in lines)
    if options.output is None:
        sys.stdout.write(text)
        sys.stdout.flush()
    else:
        from ..io.output import write_whole

        write_whole(options.output, text.encode(), "--output")


def save_plot(file: str | None, draw: Callable[[Any], object]) -> None:
    """Calls draw(axes) on a figure that needs no display."""
    if file is None:
        return
    from matplotlib.figure import Figure

    from ..io.output import write_whole

    figure, picture = Figure(figsize=(7, 4.5), layout="constrained"), io.BytesIO()
    draw(figure.subplots())
    figure.savefig(picture, format=file.lower().rpartition(".")[2], dpi=150)
    write_whole(file, picture.getvalue(), "--plot")
