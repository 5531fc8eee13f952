"""The options that several commands share."""

import argparse
import contextlib
import math
from typing import Any

OVERRIDES = {
    "arrivals": "claims per unit of time",
    "loading": "premium = (1 + loading) x the mean claim cost",
    "premium": "income per unit of time, in place of a loading",
    "sigma": "volatility of the business noise",
    "interest": "rate earned on the reserve",
}
LOSS_OPTIONS = {
    "column": ("NAME", "its name, or its number from 1"),
    "sheet": ("NAME", "the sheet of a workbook"),
    "header": ("ROW", "the header's row number, or 0 for none"),
    "delimiter": ("CHAR", 'such as ";" or tab'),
    "decimal": ("MARK", '"." or ","'),
    "encoding": ("NAME", "such as cp1250"),
    "totals": ("skip|keep", "what to do with rows that look like totals"),
}


def add_model_arguments(parser: argparse.ArgumentParser, *, rtol: bool = True) -> None:
    parser.add_argument("model", nargs="?", metavar="MODEL.toml", help="a model file, in TOML or JSON")
    group = parser.add_argument_group("model (these replace what the model file says)")
    group.add_argument("--losses", metavar="FILE", help="observed claims, in a CSV or .xlsx file")
    for name, meaning in OVERRIDES.items():
        group.add_argument(f"--{name}", metavar="VALUE", help=meaning)
    group.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="such as claims.shape=3")
    group = parser.add_argument_group("loss file (needed only where it is ambiguous)")
    for name, (metavar, meaning) in LOSS_OPTIONS.items():
        group.add_argument(f"--{name}", metavar=metavar, help=meaning)
    group = parser.add_argument_group("reinsurance")
    group.add_argument("--retention", type=float, metavar="M", help="keep at most this much of each claim")
    group.add_argument("--share", type=float, metavar="A", help="keep this share of each claim")
    group.add_argument("--reinsurer-loading", type=float, metavar="L", help="cover costs (1 + L) x its mean")
    parser.add_argument("--horizon", type=float, default=math.inf, metavar="T", help="ruin by this time; default: ever")
    parser.add_argument(
        "--start", type=_start, metavar="S", help="a regime, a value of z, regime,z, probabilities p0,p1 or stationary"
    )
    if rtol:
        parser.add_argument("--rtol", type=float, metavar="R", help="relative tolerance")


def add_reserves(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    parser.add_argument("--u", type=float, nargs="+", action="extend", required=required, help="initial reserves")


def add_level(parser: argparse.ArgumentParser) -> None:
    def level(text: str) -> float:
        if not 0 < float(text) < 1:
            raise argparse.ArgumentTypeError(f"{text} is not allowed. Give a number above 0 and below 1")
        return float(text)

    parser.add_argument("--level", type=level, default=0.95, metavar="P", help="of the interval; default: 0.95")


def _start(text: str) -> Any:
    def entry(piece: str) -> Any:
        for read in (int, float):
            with contextlib.suppress(ValueError):
                return read(piece)
        return piece.strip().lower()

    entries = tuple(map(entry, text.strip("()[] ").split(",")))
    return entries if len(entries) > 1 else entries[0]
