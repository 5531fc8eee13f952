"""The reserve's generator on a mesh, acting on ψ at the nodes.

ψ may jump between panels. The drift takes its edge values from where it leads, the noise is tied across edges by
an interior penalty, and jumps of the reserve see the panels exactly. So any sign of the drift is stable.
"""

from .operator import Operator, discretise
from .term import BY_CLAIM, BY_PERTURBATION, FAR

__all__ = ["BY_CLAIM", "BY_PERTURBATION", "FAR", "Operator", "discretise"]
