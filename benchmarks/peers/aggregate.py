"""aggregate: the Pollaczek-Khinchine sum by FFT, with the losses rounded to buckets. Its error is of first order."""

import numpy as np

from piderisk.arrays import Array

from ..curves import Curve
from . import Result, load
from .search import Method, best_setting

_FEWEST_BUCKETS = 2**12
_PADDINGS = 1, 2  # doublings of the FFT's length; after two, what wraps round is far below the buckets' error
_MARGIN = 1.024  # the buckets reach just past the last reserve and the largest loss


def best(curve: Curve, losses: Array, weights: Array, seconds: float) -> Result:
    aggregate, loading, reserves = load("aggregate"), curve.build().loading, curve.reserves
    span = _MARGIN * max(curve.upper, losses.max())

    def method(padding: int) -> Method:
        def run(fineness: int) -> Array:
            buckets = fineness * _FEWEST_BUCKETS
            book = aggregate.Aggregate(
                "losses", exp_en=1, freq_name="poisson", sev_name="dhistogram", sev_xs=losses, sev_ps=weights
            )
            # The law of the total is not used, so it gets no padding.
            book.update(log2=buckets.bit_length() - 1, bs=span / buckets, padding=0)
            ruin = book.pollaczeck_khinchine(loading, padding=padding)[0]
            return np.interp(reserves, ruin.index, ruin.to_numpy())

        scheme = f"aggregate {aggregate.__version__}, padding {padding}"
        return Method(lambda fineness: f"{scheme}, {fineness * _FEWEST_BUCKETS:,} buckets", run)

    return best_setting([method(padding) for padding in _PADDINGS], curve, seconds, doubling_only=True)
