"""The result of `compare`."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import Array
from ...errors import UnsupportedModel
from ...exact import Formula
from ...io.output import writable, write_whole
from ...models import RiskModel
from ...models.arrivals import Start
from ...reports.tables import as_frame, as_text
from ...solvers import RuinCurve
from ...solvers.capital import capital
from ...theory import Bound
from ...theory.conditions import unit_of
from .convergence import Refinement, refinements
from .findings import Finding, outside
from .record import Record
from .reserves import spread
from .simulated import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# What formulas are good to: an exponent's last digits, times an R u of up to 700. On a grid they have fewer,
# as has a change of measure, whose interval may have no width at all.
_FORMULA_RTOL, _GRIDDED_RTOL = 1e-9, 1e-6
_USABLE_ERROR = 0.01  # of ψ; a ratio to a rougher value would mislead
_MOST_RESIDUALS = 7


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """ψ(u) from every source that applies to a model. See `compare`.

    `columns` holds arrays along the reserves: "u"; the solved "psi" with its "error"; each of the `formulas` ("exact",
    the bounds and the approximations) under its name; and "simulated" with its "stderr" and the 99.99% interval from
    "low" to "high". A value that was not computed is NaN. `curve` is None if the solver cannot take the model.
    """

    model: RiskModel
    horizon: float
    start: Start
    curve: RuinCurve | None
    formulas: dict[str, Formula]
    columns: dict[str, Array]
    levels: Array
    _lines: dict[str, Array]  # the curve and the formulas at enough reserves for a plot
    _edges: Array  # of the solver's panels
    _simulation: Simulation
    _record: Record
    _arguments: dict[str, Any]  # those of `compare` that were given, as plain Python values

    @property
    def u(self) -> Array:
        """The initial reserves."""
        return self.columns["u"]

    @property
    def absent(self) -> dict[str, str]:
        """For each formula or other part that is left out, the reason."""
        return dict(self._record.absent)

    @property
    def is_complete(self) -> bool:
        """False if the solver refused the model, or if a part that applies has failed."""
        return not self._record.failed

    @cached_property
    def violations(self) -> list[Finding]:
        """The bounds that the curve breaks by more than its error, at `u` or on the plotted line; normally none."""
        found = []
        for name, bound in self.formulas.items():
            if isinstance(bound, Bound):
                low, high = (0.0, self._everywhere[name]) if bound.kind == "upper" else (self._everywhere[name], 1.0)
                found += outside(name, low, high, self._everywhere, self._formula_rtol)
        return found

    @cached_property
    def disagreements(self) -> list[Finding]:
        """Likewise for the closed form and the simulated intervals."""
        found = []
        if (exact := self._everywhere.get("exact")) is not None:
            found += outside("exact", exact, exact, self._everywhere, self._formula_rtol)
        if "simulated" in self.columns:
            found += outside_interval(self.columns)
        return found

    @cached_property
    def ratios(self) -> dict[str, Array]:
        """Each formula and the simulation over the solved ψ(u); NaN where that is 0 or has under two digits."""
        return ratios_of(self.columns)

    @cached_property
    def capital(self) -> dict[str, Array]:
        """For the curve ("psi") and each formula, the least u at which it is down to each of the `levels`."""
        found = {}
        if self.curve is not None:
            with self._record.attempt("capital"):
                found["psi"] = self.curve.capital(self.levels, start=self.start)
            self._record.repeat_warnings("capital")
        for name, formula in self.formulas.items():
            with self._record.attempt(f"capital by {name}"):
                found[name] = capital(formula, self.levels, unit_of(self.model))
        return found

    @cached_property
    def convergence(self) -> list[Refinement]:
        """The curve solved again on ever finer fixed grids: each has `panels`, a relative `gap` and an `order`."""
        with self._record.attempt("convergence"):
            return refinements(self._curve_on_a_grid(), self._lines["u"], self.start, self._edges, self._record)
        return []

    @cached_property
    def residual(self) -> Array:
        """What is left of the ruin equation, per unit of time, at up to seven positive reserves; NaN at the others."""
        found = np.full(len(self.u), math.nan)
        with self._record.attempt("residual"):
            curve, reserves = self._curve_on_a_grid(), spread(np.unique(self.u[self.u > 0]), _MOST_RESIDUALS)
            if not len(reserves):
                raise UnsupportedModel("The equation holds at positive reserves, and none was asked for.")
            for reserve, left in zip(reserves, curve.residual(reserves, start=self.start), strict=True):
                found[self.u == reserve] = left
        return found

    def plot(self, ax: "Axes | None" = None, *, ratios: bool = False) -> "Axes":
        """Everything against u on a logarithmic scale; with `ratios`, divided by the solved curve."""
        from ...reports.comparison_plots import plot_comparison

        return plot_comparison(self, ax, ratios)

    def to_frame(self) -> Any:
        """The `columns` as a pandas DataFrame."""
        return as_frame(self._lists)

    def to_html(
        self, path: str | os.PathLike[str] | None = None, *, title: str | None = None, notes: Sequence[str] = ()
    ) -> str:
        """The report as one self-contained page, which is also written to `path` if one is given.

        The `title` and the `notes`, such as the unit of the amounts or the origin of the data, stay plain text.
        """
        from ...reports.comparison_page import comparison_page

        if path is not None:
            writable(path, "path")
        page = comparison_page(self, title, [notes] if isinstance(notes, str) else notes)
        if path is not None:
            write_whole(path, page.encode(), "path")
        return page

    def _curve_on_a_grid(self) -> RuinCurve:
        if self.curve is None:
            raise UnsupportedModel("There is no solved curve.")
        if self.curve.certain_ruin or self.horizon == 0:
            raise UnsupportedModel("The answer follows from the model alone, so no equation was solved on a grid.")
        return self.curve

    @cached_property
    def _everywhere(self) -> dict[str, Array]:
        first = np.unique(np.append(self.u, self._lines["u"]), return_index=True)[1]
        return {name: np.append(self.columns[name], line)[first] for name, line in self._lines.items()}

    @property
    def _lists(self) -> dict[str, list[float]]:
        return {name: values.tolist() for name, values in self.columns.items()}

    @property
    def _formula_rtol(self) -> float:
        return _GRIDDED_RTOL if self.model.environment.is_gridded else _FORMULA_RTOL

    def __repr__(self) -> str:
        table = as_text(self._lists, digits=5)
        return table + "\n".join([*map(str, self.violations + self.disagreements)] or ["No bound is violated."])


def outside_interval(columns: dict[str, Array]) -> list[Finding]:
    return outside("simulation", columns["low"], columns["high"], columns, _GRIDDED_RTOL)


def ratios_of(columns: dict[str, Array]) -> dict[str, Array]:
    psi = np.where(columns["error"] < _USABLE_ERROR * columns["psi"], columns["psi"], math.nan)
    with np.errstate(over="ignore"):
        return {name: values / psi for name, values in columns.items() if name not in ("u", "psi", "error", "stderr")}
