"""Whole paths of any model."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from .paths import Paths, Tally, groups, overflow
from .schedule import time_cells
from .setting import Setting
from .stepper import Observer, Scheme, Stepper
from .stopping import Effort, Stopping


class Process:
    """It pickles as its setting and scheme, and a worker builds the rest."""

    def __init__(self, setting: Setting, scheme: Scheme) -> None:
        self.setting, self.scheme = setting, scheme

    def __reduce__(self) -> tuple[Any, ...]:
        return Process, (self.setting, self.scheme)

    @cached_property
    def _time_edges(self) -> Array:
        setting = self.setting
        reserves = np.unique([setting.length, setting.u + setting.length])
        return time_cells(setting.model, setting.horizon, self.scheme.refine, reserves, setting.typical_z)

    @cached_property
    def _steppers(self) -> list[Stepper]:
        """One for each regime, or one for all if only their claim rates differ."""
        model = self.setting.model
        differ = any(isinstance(value, tuple) for value in model._arguments().values())
        with np.errstate(all="ignore"):
            return [
                Stepper(self.setting, m, self.scheme, self._time_edges) for m in model.dynamics[: None if differ else 1]
            ]

    @property
    def order(self) -> float:
        """The power of the time step that the bias falls with; inf for exact paths."""
        return min(stepper.order for stepper in self._steppers)

    def begin(self, count: int, rng: np.random.Generator) -> Paths:
        paths, tilt = Paths.starting_at(self.setting.u, count), self.scheme.tilt
        (tilt.environment if tilt else self.setting.environment).begin(paths, self.scheme.refine, rng)
        if self.scheme.conditional:
            paths.claims = np.zeros(count)
        if len(self._time_edges) > 2:
            paths.cell = np.zeros(count, int)
        return paths

    def advance(self, paths: Paths, scores: Array, rng: np.random.Generator, observe: Observer | None = None) -> Paths:
        """Take one step with every path."""
        if len(self._steppers) == 1:
            self._steppers[0].step(paths, scores, rng, observe)
            return paths
        parts = [(self._steppers[regime], paths.take(index)) for regime, index in groups(paths.regime)]
        for stepper, part in parts:
            stepper.step(part, scores, rng, observe)
        return Paths.joined([part for _, part in parts])

    def running(self, paths: Paths) -> Paths:
        """Those that are neither ruined nor at the horizon."""
        going = paths.x >= 0
        if np.isnan(paths.x).any():  # it would count as a survivor
            raise overflow("a reserve")
        if self.setting.horizon < math.inf:
            going &= paths.t < self.setting.horizon
        return paths if going.all() else paths.take(going.nonzero()[0])

    def run(self, count: int, effort: Effort, rng: np.random.Generator) -> Tally:
        scores, steps, time, stepped = np.zeros((2, count)), 0, 0.0, self.order < math.inf
        with np.errstate(all="ignore"):
            stopping = Stopping(self.setting, self.scheme.tilt, effort)
            paths = self.running(self.begin(count, rng))
            while len(paths):
                # The step is reported over the stretch that decides the result, not over the far paths' long strides.
                counted = stepped and not stopping.winding_down
                before = paths.t.sum() if counted else 0.0
                paths = self.advance(paths, scores, rng)
                if counted:
                    steps, time = steps + len(paths), time + paths.t.sum() - before
                paths = stopping.review(self.running(paths), scores, rng)
        return stopping.tally(scores, steps, float(time))
