"""Stored reference values. Each case has a model's table, a `quantity` `at` some points, and the `method` behind it."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import piderisk as pr

from ..check import Check, agreement
from ..curves import held

_REFERENCE_RTOL = 2e-10  # what the stored values themselves are good to


def stored(file: str) -> Iterator[Check]:
    """The checks of every case in one of this folder's files."""
    for case in json.loads(Path(__file__).with_name(file).read_text(encoding="utf-8")):
        yield from _checks(case)


def _checks(case: dict[str, Any]) -> Iterator[Check]:
    name, method, quantity, expected = case["name"], case["method"], case["quantity"], case["expected"]
    model, start = pr.RiskModel.from_dict(case["model"]), case.get("start")
    if quantity == "ruin":
        yield from held(name, method, pr.solve(model), case["at"], expected, case["rtol"], _REFERENCE_RTOL, start)
    elif quantity == "adjustment_coefficient":
        yield agreement(name, method, pr.adjustment_coefficient(model), expected, case["rtol"])
    elif quantity in ("law_cdf", "law_moment"):
        law = pr.distribution(model, u=case["u"], t=float(case["t"]))
        found = law.cdf(case["at"]) if quantity == "law_cdf" else [law.moment(n) for n in case["at"]]
        yield agreement(name, method, found, expected, case["rtol"], case["atol"])
    else:
        yield agreement(
            name, method, getattr(pr.solve(model), quantity)(case["at"], start=start), expected, case["rtol"]
        )
