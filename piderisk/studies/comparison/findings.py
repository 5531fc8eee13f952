"""Where the solved curve and a witness contradict each other."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...solvers.solution import UNDERFLOW


@dataclass(frozen=True)
class Finding:
    """At the reserve `u`, the witness `name` puts ψ at or beyond `value`, while the curve is `psi` ± `error`.

    `u` is the worst of the `count` reserves at which this happens.
    """

    name: str
    u: float
    value: float
    psi: float
    error: float
    count: int

    def __str__(self) -> str:
        side = "at most" if self.value < self.psi else "at least"
        return (
            f"by {self.name}, psi({self.u:.6g}) is {side} {self.value:.10g}, "
            f"but the curve gives {self.psi:.10g} with an error of {self.error:.1e}"
        )


def outside(
    name: str, low: Array | float, high: Array | float, columns: dict[str, Array], rtol: float
) -> list[Finding]:
    """The worst place, if any, where no value within the curve's error lies between `low` and `high`.

    `rtol` allows for the witness, which is computed in floating point too. NaN on either side says nothing.
    """
    u, psi, error = columns["u"], columns["psi"], columns["error"]
    nearest = np.clip(psi, low, high)
    with np.errstate(over="ignore"):
        excess = np.abs(psi - nearest) / (error + rtol * psi + UNDERFLOW)
    if not (count := int((excess > 1).sum())):
        return []
    worst = np.nanargmax(excess)
    return [Finding(name, float(u[worst]), float(nearest[worst]), float(psi[worst]), float(error[worst]), count)]
