"""The `piderisk` command. Each command imports NumPy and the rest only when it runs."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .._version import __version__
from ..errors import AccuracyWarning, ModelError
from . import bootstrap, calibrate, compare, example, reinsure, sensitivity, simulate, solve, sweep
from .results import BAD_INPUT, DOUBTFUL, INTERRUPTED, say

# A command is a module with a docstring, `add_arguments(parser)` and `run(options) -> exit status`.
COMMANDS = (solve, compare, simulate, calibrate, reinsure, sensitivity, sweep, bootstrap, example)

_CLOSED_PIPE = 141  # as after SIGPIPE
# The library's messages name keyword arguments, which are options here.
_KEYWORD = re.compile(
    r"\b(decimal|totals|delimiter|header|horizon)=|(?<=[Gg]ive )(column|sheet|header|delimiter)\b(?!=)"
)
_LEADING_FIELD = re.compile(r"^(between|max_steps):")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # An abbreviation would break as soon as another option began alike.
        super().__init__(allow_abbrev=False, **keywords)
        self._negative_number_matcher = re.compile(r"-(?:\.?\d|inf)")  # argparse takes -1e3 for an option

    def error(self, message: str) -> NoReturn:
        say(f"error: {message}. See `{self.prog} --help`.")
        self.exit(BAD_INPUT)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="piderisk", description="Ruin probabilities for an insurer, with an error estimate.")
    parser.add_argument("--version", action="version", version=f"piderisk {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        subparser = commands.add_parser(
            command.__name__.rpartition(".")[2], help=command.__doc__, description=command.__doc__
        )
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command. The status is 0, 1 for a missed tolerance, 2 for bad input, or 130 after Ctrl-C."""
    if "numpy" not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are too small for more to help
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    try:
        options = _parser().parse_args(arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        return _run(options)
    except ModelError as error:
        say(f"error: {_in_options(str(error))}")
        return BAD_INPUT
    except MemoryError:
        say("error: out of memory. Give fewer losses, reserves or points, or a larger --rtol.")
        return BAD_INPUT
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again when it exits
        return _CLOSED_PIPE


def _run(options: argparse.Namespace) -> int:
    seen: dict[str, type[Warning]] = {}

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if str(message) not in seen:
            say(f"warning: {message}")
        seen[str(message)] = category

    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = show
        status = options.run(options)
    return status or DOUBTFUL * any(issubclass(category, AccuracyWarning) for category in seen.values())


def _in_options(message: str) -> str:
    message = _LEADING_FIELD.sub(lambda field: "--" + field[0].replace("_", "-"), message)
    if message.startswith(("file:", "horizon:")):  # not "claims.file:", whose keys are in a model file
        message = _KEYWORD.sub(lambda word: f"--{word[1]} " if word[1] else f"--{word[2]}", message)
    return message
