"""List the packaged model files, or print one."""

import argparse
import sys

from ..errors import ModelError, shown, suggestion


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="save it with: piderisk example NAME > model.toml")


def run(options: argparse.Namespace) -> int:
    from ..examples import example_files

    files = example_files()
    if options.name is None:
        for name, text in files.items():
            print(f"{name:{max(map(len, files))}}  {text.splitlines()[0].removeprefix('# ')}")
        return 0
    name = options.name.lower().removesuffix(".toml").replace("-", "_")
    if name not in files:
        raise ModelError(f"example: {shown(options.name)} is unknown. {suggestion(name, files)}")
    sys.stdout.write(files[name])
    return 0
