"""How models and curves display in a notebook."""

import html
import math
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..errors import AccuracyWarning, ModelError

if TYPE_CHECKING:
    from ..models import RiskModel
    from ..solvers import RuinCurve


def _table(caption: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return (
            "<tr>" + "".join(f'<{tag} style="text-align:left">{html.escape(cell)}</{tag}>' for cell in cells) + "</tr>"
        )

    body = "".join(line("td", row) for row in rows)
    return f"<table><caption>{html.escape(caption)}</caption>{line('th', header)}{body}</table>"


def model_html(model: "RiskModel") -> str:
    arguments = {"claims": model.claims, "arrivals": model.arrivals} if model.claims is not None else {}
    return _table("RiskModel", ("part", "value"), [(k, repr(v)) for k, v in (arguments | model._arguments()).items()])


def curve_html(curve: "RuinCurve", unit: float) -> str:
    if curve.certain_ruin:
        return f"<p>{html.escape(repr(curve)[1:-1])}</p>"
    u = [0.0] + [10.0 ** (round(math.log10(unit)) + k) for k in range(3)]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # the error stands beside each value
            rows = [
                (f"{x:g}", f"{value:.8g}", f"{error:.0e}")
                for x, value, error in zip(u, curve(u), curve.error(u), strict=True)
            ]
    except ModelError:  # there is no default start
        return model_html(curve.model)
    when = "ever" if curve.horizon == math.inf else f"by time {curve.horizon:g}"
    return model_html(curve.model) + _table(f"Probability of ruin {when}", ("u", "ψ(u)", "error"), rows)
