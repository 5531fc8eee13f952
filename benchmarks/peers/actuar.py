"""R's actuar::ruin: a matrix exponential, for phase-type claims and waits. It is timed inside R."""

import shutil
import subprocess
from pathlib import Path

import numpy as np

from ..curves import INTERVALS, Curve
from ..measure import REPEAT_SECONDS, Cost
from . import GOAL, Missing, Result

_SCRIPT = Path(__file__).with_name("actuar.R")
_NOT_INSTALLED = 3  # the script's exit status
_TOLERANCES = [10.0**-digits for digits in range(4, 15)]  # of its iteration, which only renewal models need
_PATIENCE = 120  # seconds


def best(curve: Curve, arguments: str) -> Result:
    """`arguments` are those of ruin(), in R."""
    _, *curves = _run(curve, arguments, 0, _TOLERANCES)
    errors = [curve.error(np.array(line.split(), float)) for line in curves]
    error, tolerance = min(zip(errors, _TOLERANCES, strict=True), key=lambda pair: max(pair[0], GOAL))
    version, seconds, megabytes = _run(curve, arguments, REPEAT_SECONDS, [tolerance])[0].split()
    setting = f", tol {tolerance:.0e}" if len(set(errors)) > 1 else ""
    return f"actuar {version}{setting}", Cost(float(seconds), float(megabytes), error)


def _run(curve: Curve, arguments: str, seconds: float, tolerances: list[float]) -> list[str]:
    if (rscript := shutil.which("Rscript")) is None:
        raise Missing("R is not installed")
    numbers = map(str, [curve.upper, INTERVALS + 1, seconds, *tolerances])
    done = subprocess.run([rscript, _SCRIPT, arguments, *numbers], capture_output=True, text=True, timeout=_PATIENCE)
    if done.returncode == _NOT_INSTALLED:
        raise Missing("R's actuar is not installed")
    if done.returncode:
        raise RuntimeError(f"actuar failed: {done.stderr}")
    return done.stdout.splitlines()
