"""A few paths of the reserve, kept in full."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..arguments import checked_horizon, checked_seed
from ..arrays import Array
from ..errors import ModelError
from ..models import RiskModel
from ..models.arrivals import Start
from .arrivals import environment_of
from .paths import CLAIM, Paths
from .process import Process
from .setting import Setting
from .stepper import Scheme

_MAX_PATHS = 10_000
_MAX_POINTS = 5_000_000  # in all paths together: about 300 MB while they are sorted
_MAX_STEPS = 200_000


@dataclass(frozen=True, repr=False, eq=False)
class SamplePaths:
    """Path i passes through reserves[i] at times[i], until its ruin or the horizon. A jump repeats its time.

    `ruin_times` is inf for a path that survives, and `by_claim` says which were ruined by a claim.
    """

    times: tuple[Array, ...]
    reserves: tuple[Array, ...]
    ruin_times: Array
    by_claim: Array
    horizon: float
    seed: int

    def __len__(self) -> int:
        return len(self.times)

    @property
    def ruined(self) -> Array:
        """Whether each path was ruined by the horizon."""
        return self.ruin_times < math.inf

    def plot(self, ax: Any = None) -> Any:
        """Draw the reserve against time, with ruined paths in red, and return the Matplotlib axes."""
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.subplots(layout="constrained")[1]
        opacity = min(0.9, 3 / math.sqrt(len(self)))
        for ruined, colour, word in ((False, "tab:blue", "surviving"), (True, "tab:red", "ruined")):
            chosen = np.flatnonzero(self.ruined == ruined)
            for i in chosen:
                label = f"{word} ({len(chosen):,})" if i == chosen[0] else None
                ax.plot(self.times[i], self.reserves[i], color=colour, linewidth=0.8, alpha=opacity, label=label)
        ends = [self.reserves[i][-1] for i in np.flatnonzero(self.ruined)]
        ax.plot(self.ruin_times[self.ruined], ends, "x", color="tab:red")
        ax.axhline(0, color="black", linewidth=0.8)
        ax.set(xlabel="Time t", ylabel="Reserve U", xlim=(0, self.horizon))
        ax.legend(loc="upper left")
        return ax

    def __repr__(self) -> str:
        return f"SamplePaths({len(self):,} paths to t = {self.horizon:g}, {self.ruined.sum():,} ruined)"


def sample_paths(
    model: RiskModel,
    u: float,
    *,
    horizon: float,
    paths: int = 20,
    seed: int | None = None,
    start: Start = None,
    points: int = 500,
) -> SamplePaths:
    """Paths of the reserve from u, each with all its jumps and at least `points` times on the way to `horizon`.

    u is in the model's unit of amount, and `horizon` in its unit of time. A path ends when it is ruined.
    """
    horizon = checked_horizon(model, checks.number(horizon, "horizon", checks.POSITIVE))
    u, count = checks.number(u, "u", checks.NON_NEGATIVE), checks.whole_number(paths, "paths", 1, _MAX_PATHS)
    longest, seed = horizon / checks.whole_number(points, "points", 1, _MAX_STEPS // 2), checked_seed(seed)
    rng, scores, records = np.random.default_rng(seed), np.zeros((2, count)), []

    def record(now: Paths) -> None:
        records.append(np.array([now.id, now.t, now.x]))

    with np.errstate(all="ignore"):
        process = Process(
            Setting(model, environment_of(model, start, horizon), u, horizon), Scheme(longest_step=longest)
        )
        running, steps, kept = process.begin(count, rng), 0, 0
        record(running)
        while len(running):
            steps, kept = steps + 1, kept + 2 * len(running)
            # Judged from the pace so far, so that the refusal comes at once.
            share = max(float(running.t.mean()) / horizon, 1e-300) if steps % 4096 == 0 else 1.0
            if kept > _MAX_POINTS or steps > _MAX_STEPS * share:
                raise ModelError(
                    f"horizon: {count:,} paths to t = {horizon:g} have too many points to keep. "
                    "Give a shorter horizon, or fewer paths."
                )
            running = process.running(process.advance(running, scores, rng, record))

    table = np.hstack(records)
    table = table[:, table[0].argsort(kind="stable")]
    ids, times, reserves = table[:, np.append(True, np.diff(table).any(0))]
    firsts = ids.searchsorted(np.arange(1, count))
    ruin_times = np.where(scores.any(0), times[np.append(firsts, 0) - 1], math.inf)
    split_times, split_reserves = tuple(np.split(times, firsts)), tuple(np.split(reserves, firsts))
    return SamplePaths(split_times, split_reserves, ruin_times, scores[CLAIM] > 0, horizon, seed)
