"""Simulation against the cost of its own random numbers, and its precision for a rare event."""

from collections.abc import Iterator

import numpy as np

import piderisk as pr
from piderisk.simulation import Estimate

from ..measure import Cost, Row, measure

TITLE = "Simulation"
POSITION = 60

_PATHS, _HORIZON, _RESERVE = 100_000, 100, 1e4  # from that reserve no path is ruined, so each meets all its claims
_CHUNK = 25_000


def _model(sigma: float = 0.0) -> pr.RiskModel:
    return pr.RiskModel(pr.Exponential(1), premium=1.2, sigma=sigma)


def _plain(sigma: float = 0.0, paths: int = _PATHS, horizon: float = _HORIZON) -> object:
    return pr.simulate(_model(sigma), _RESERVE, horizon=horizon, paths=paths, seed=1, method="plain")


def _draws(noisy: bool) -> None:
    """A wait and a size for each claim; with noise, also an increment and a draw for the bridge."""
    rng = np.random.default_rng(1)
    for _ in range(_PATHS * _HORIZON // _CHUNK):
        rng.standard_exponential(_CHUNK)
        rng.exponential(1.0, _CHUNK)
        if noisy:
            rng.standard_normal(_CHUNK)
            rng.standard_exponential(_CHUNK)


def _rare(method: str) -> Cost:
    """Its error is the relative standard error."""
    u = 6 * np.log(1e12 / 1.2)

    def work() -> Estimate:
        return pr.simulate(_model(), u, paths=_PATHS, seed=1, method=method)

    return measure(work, work().stderr / 1e-12)


def rows() -> Iterator[Row]:
    plain = measure(_plain)
    yield Row("plain, 10 million claims", plain, "NumPy drawing its numbers", measure(lambda: _draws(False)), 5, 500)
    noisy = measure(lambda: _plain(1.0))
    yield Row("the same with noise", noisy, "NumPy drawing its numbers", measure(lambda: _draws(True)), 5, 500)
    many = measure(lambda: _plain(paths=100 * _PATHS, horizon=0.1))
    yield Row("10 million short paths", many, "100,000 of them", measure(lambda: _plain(horizon=0.1)), None, 500)
    yield Row(
        "psi = 1e-12 from 100,000 paths; error is the stderr, aim 1e-02", _rare("auto"), "whole paths", _rare("paths")
    )
