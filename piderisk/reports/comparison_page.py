"""The report on a user's model."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..studies.comparison.convergence import NODES
from ..studies.comparison.simulated import LEVEL
from . import comparison_tables as tables
from . import model_equations, model_words
from .comparison_plots import legend_beside, plot_convergence
from .comparison_summary import headlines, verdicts
from .glossary import as_sentence
from .model_text import model_text
from .page import picture, render

if TYPE_CHECKING:
    from ..studies.comparison import Comparison


def comparison_page(comparison: "Comparison", title: str | None, notes: Sequence[str]) -> str:
    model, record, estimates = comparison.model, comparison._record, comparison._simulation.estimates.values()
    figures: list[tuple[str, float]] = []
    with record.attempt("key figures"):
        figures = model_words.key_figures(model, comparison.start)
    text = model_text(model)
    # In this order, since the reasons for absent parts are known only once they have been tried.
    content: dict[str, Any] = {
        "title": "Ruin probability report" if title is None else str(title),
        "notes": [*map(str, notes)],
        "comparison": comparison,
        "finite": comparison.horizon < math.inf,
        "headlines": headlines(comparison),
        "verdicts": verdicts(comparison),
        "parts": model_words.parts_in_words(model),
        "start": model_words.start_words(model, comparison.start),
        "figures": figures,
        "reserve_equation": model_equations.reserve_equation(model),
        "ruin_equation": model_equations.ruin_equation(model, comparison.horizon),
        "curve_table": tables.curve_table(comparison),
        "reserves_left_out": len(np.unique(comparison.u)) - len(tables.shown_rows(comparison)),
        "sources_table": tables.sources_table(comparison),
        "value_tables": tables.formula_tables(comparison, ratios=False),
        "ratio_tables": tables.formula_tables(comparison, ratios=True),
        "capital_tables": tables.capital_tables(comparison),
        "simulation_table": tables.simulation_table(comparison),
        "level": LEVEL,
        "paths": " or ".join(f"{count:,}" for count in sorted({estimate.paths for estimate in estimates})),
        "methods": "; ".join(dict.fromkeys(estimate.method for estimate in estimates)),
        "seed": comparison._simulation.seed,
        "nodes": NODES,
        "convergence_table": tables.convergence_table(comparison),
        "residual_table": tables.residual_table(comparison),
        "absent_table": tables.absent_table(comparison),
        "absent": {part: as_sentence(reason) for part, reason in record.absent.items()},
        "remarks": record.remarks,
        "model_text": text,
        "arguments": ", ".join(f"{name}={value!r}" for name, value in comparison._arguments.items()),
    }
    drawings = {"curve": lambda ax: legend_beside(comparison.plot(ax))}
    if comparison.formulas and (comparison._lines["psi"] > 0).any():
        drawings["ratios"] = lambda ax: legend_beside(comparison.plot(ax, ratios=True))
    pictures = {name: picture(draw) for name, draw in drawings.items()}
    if len(comparison.convergence) > 1:
        pictures["convergence"] = picture(partial(plot_convergence, comparison.convergence, NODES), height=2.2)
    return render("comparison.html", pictures=pictures, **content)
