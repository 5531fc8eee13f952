"""The principal eigenvalue θ(r) and its eigenfunction, for each kind of arrivals."""

from ...models import RiskModel
from ...models.arrivals import BjorkGrandell, Cox, Renewal, Start
from .base import Eigenfunction, Spectrum
from .clocked import LevelSpectrum, RenewalSpectrum
from .diffusive import CoxSpectrum
from .regimes import RegimeSpectrum
from .walk import Walk

__all__ = ["Eigenfunction", "Spectrum", "Walk", "spectrum_of"]


def spectrum_of(model: RiskModel, walk: Walk, start: Start = None) -> Spectrum:
    arrivals = model.environment
    if isinstance(arrivals, Cox):
        return CoxSpectrum(walk, arrivals)
    if isinstance(arrivals, Renewal) and walk.has_claims:
        return RenewalSpectrum(walk, arrivals)
    if isinstance(arrivals, BjorkGrandell) and walk.has_claims:
        return LevelSpectrum(walk, arrivals)
    return RegimeSpectrum(walk, arrivals, start)
