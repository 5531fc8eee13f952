"""What the first page of a comparison's report says."""

import math
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from ..solvers.solution import UNDERFLOW
from ..theory import Bound
from .glossary import as_sentence
from .page import number, percent

if TYPE_CHECKING:
    from ..studies.comparison import Comparison

_USUAL_LEVEL = 0.005  # Solvency II's
_LOOSE = 1  # an interval wider than this many times ψ confirms little
_TEXTBOOK = {
    "lundberg": "Lundberg upper bound",
    "finite_time_lundberg": "finite-time Lundberg bound",
    "diffusion": "diffusion approximation",
}


class Verdict(NamedTuple):
    check: str
    status: Literal["passed", "failed", "doubtful", "measured", "absent"]
    text: str


def headlines(comparison: "Comparison") -> list[str]:
    curve, horizon = comparison.curve, comparison.horizon
    when = "at any future time" if horizon == math.inf else f"by time {number(horizon)}"
    if curve is None:
        return ["This report has no solved curve.", as_sentence(comparison.absent["curve"])]
    if curve.certain_ruin:
        return [f"Ruin is certain, whatever the initial reserve, because {curve.reason}."]
    lines = []
    if (solved := comparison.capital.get("psi")) is not None:
        i = int(np.abs(np.log(comparison.levels / _USUAL_LEVEL)).argmin())
        goal = f"the probability of ruin {when} to {percent(comparison.levels[i])}"
        if solved[i] == 0:
            lines.append(f"No initial reserve is needed to hold {goal}.")
        elif solved[i] == math.inf:
            lines.append(f"No initial reserve is large enough to hold {goal}.")
        else:
            lines.append(f"An initial reserve of {number(solved[i], 5)} holds {goal}.")
            for name, words in _TEXTBOOK.items():
                if name in comparison.capital and (amount := comparison.capital[name][i]) < math.inf:
                    lines.append(f"The {words} would ask for {_against(amount, solved[i])}.")
    psi = comparison._lines["psi"][0]
    return [*lines, f"With no initial reserve, the probability of ruin {when} is {percent(psi)}."]


def _against(amount: float, solved: float) -> str:
    if math.isclose(amount, solved, rel_tol=1e-5):
        return "the same"
    gap = percent(abs(amount / solved - 1), 2)
    return f"{number(amount, 5)}, which is {gap} {'more' if amount > solved else 'less'}"


def verdicts(comparison: "Comparison") -> list[Verdict]:
    if comparison.curve is None:
        return []
    return [check(comparison) for check in (_accuracy, _exact, _bounds, _simulation, _convergence, _residual)]


def _all(count: int, noun: str) -> str:
    return f"the one {noun}" if count == 1 else f"both {noun}s" if count == 2 else f"all {count} {noun}s"


def _accuracy(comparison: "Comparison") -> Verdict:
    assert comparison.curve is not None
    remarks = comparison._record.remarks
    if missed := remarks.get("curve", []) + remarks.get("capital", []):
        return Verdict("Error estimate", "doubtful", " ".join(missed))
    floor = comparison.curve.tolerance(0)
    allowed = f"{number(comparison.curve.rtol, 2)} times the probability" + f", plus {number(floor, 2)}" * (
        floor > UNDERFLOW
    )
    return Verdict(
        "Error estimate", "passed", f"At every tabulated reserve, the error is within the tolerance of {allowed}."
    )


def _exact(comparison: "Comparison") -> Verdict:
    if "exact" not in comparison.formulas:
        return Verdict("Closed form", "absent", comparison.absent["exact"])
    if found := [finding for finding in comparison.disagreements if finding.name == "exact"]:
        return Verdict("Closed form", "failed", f"The closed form differs: {found[0]}.")
    gap = np.abs(comparison._everywhere["exact"] - comparison._everywhere["psi"]).max()
    text = f"The curve matches the exact formula within its error. The largest difference is {number(gap, 2)}."
    return Verdict("Closed form", "passed", text)


def _bounds(comparison: "Comparison") -> Verdict:
    count = sum(isinstance(formula, Bound) for formula in comparison.formulas.values())
    if comparison.violations:
        return Verdict("Bounds", "failed", " ".join(f"Violated: {finding}." for finding in comparison.violations))
    if not count:
        return Verdict("Bounds", "absent", "No bound applies to this model.")
    which = _all(count, "bound")
    return Verdict(
        "Bounds", "passed", f"The curve respects {which}, at each of {len(comparison._everywhere['u']):,} reserves."
    )


def _simulation(comparison: "Comparison") -> Verdict:
    count, columns = len(comparison._simulation.estimates), comparison.columns
    if not count:
        return Verdict("Simulation", "absent", as_sentence(comparison.absent["simulation"]))
    if found := [finding for finding in comparison.disagreements if finding.name == "simulation"]:
        return Verdict("Simulation", "failed", f"The curve leaves {found[0].count} of the intervals: {found[0]}.")
    which = _all(count, "simulated interval")
    wide = len(
        np.unique(comparison.u[(columns["high"] - columns["low"] > _LOOSE * columns["psi"]) & (columns["psi"] > 0)])
    )
    caveat = f" {wide} of them {'is' if wide == 1 else 'are'} wider than the probability, which confirms little." * (
        wide > 0
    )
    return Verdict("Simulation", "passed" if wide < count else "measured", f"The curve lies within {which}.{caveat}")


def _convergence(comparison: "Comparison") -> Verdict:
    if not (steps := comparison.convergence):
        return Verdict("Grid refinement", "absent", as_sentence(comparison.absent["convergence"]))
    first, last = steps[0], steps[-1]
    if len(steps) == 1:
        text = f"A coarse grid of {last.panels:,} panels differs from the curve by a relative {number(last.gap, 2)}."
    else:
        text = (
            f"As a coarse grid is refined from {first.panels:,} to {last.panels:,} panels, its mean relative gap "
            f"to the curve goes from {number(first.mean_gap, 2)} to {number(last.mean_gap, 2)}."
        )
    converges = last.settled or last.mean_gap < first.mean_gap / 2  # next to a jump, the largest gap never falls
    return Verdict("Grid refinement", "passed" if converges else "measured" if len(steps) == 1 else "doubtful", text)


def _residual(comparison: "Comparison") -> Verdict:
    if np.isnan(comparison.residual).all():
        return Verdict("Residual", "absent", as_sentence(comparison.absent.get("residual", "It is not a number.")))
    largest = number(np.nanmax(np.abs(comparison.residual)), 2)
    return Verdict(
        "Residual", "measured", f"Put back into the ruin equation, the curve leaves at most {largest} per unit of time."
    )
