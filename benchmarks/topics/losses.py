"""Large loss files, sweeps on two processes, and the command's start-up."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib import resources
from pathlib import Path

import numpy as np

import piderisk as pr
from piderisk.arrays import Array

from ..measure import Cost, Row, best_time, measure

TITLE = "Loss files, sweeps and the command line"
POSITION = 70

RESERVES = [0, 10, 50, 250, 1000]
DANISH_COUNT = 2167


def fire_losses(count: int) -> Array:
    """Like the Danish fire losses: from 1 to 263, with a Pareto tail and a mean of about 3.4."""
    index = 1.3
    return (1 - np.random.default_rng(1980).random(count) * (1 - 263**-index)) ** (-1 / index)


def solve(losses: object) -> object:
    return pr.solve(pr.RiskModel(losses, arrivals=197, loading=0.1))(RESERVES)


def from_file(folder: Path, count: int) -> Cost:
    file = folder / f"{count}.csv"
    file.write_text(
        "Date;Loss\n" + "".join(f"1980-01-03;{loss:.6f}\n" for loss in fire_losses(count)).replace(".", ",")
    )
    return measure(lambda: solve(pr.Empirical.from_file(file)))


def sweep_row() -> Row:
    model, grid = pr.RiskModel(fire_losses(DANISH_COUNT), loading=0.1), {"loading": np.linspace(0.05, 0.5, 16)}
    alone = best_time(lambda: pr.sweep(model, grid, RESERVES))
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        shared = best_time(lambda: pr.sweep(model, grid, RESERVES, executor=pool))
    return Row("Sweep of 16 points, two running processes", Cost(shared), "one process", Cost(alone), 1 / 1.6)


def start_up_row() -> Row:
    example = str(resources.files("piderisk.examples") / "classical.toml")
    commands = ["-m", "piderisk", "solve", example], ["-c", "import scipy.linalg, scipy.special"]
    with tempfile.TemporaryDirectory() as cache:
        # With compiled modules, as after any installation; and in turns, so that a busy spell hits both alike.
        variables = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        times = np.array([[seconds(command, variables) for command in commands] for _ in range(9)]).min(0)
    return Row(
        "`piderisk solve`, whole process", Cost(times[0]), "importing scipy.linalg and special", Cost(times[1]), 1.5
    )


def seconds(arguments: list[str], variables: dict[str, str]) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=variables, check=True, capture_output=True)
    return time.perf_counter() - began


def rows() -> Iterator[Row]:
    few, many = fire_losses(DANISH_COUNT), fire_losses(10**6)
    yield Row(
        "Solve for a million losses", measure(lambda: solve(many)), "2,167 losses", measure(lambda: solve(few)), 3
    )
    with tempfile.TemporaryDirectory() as folder:
        small, large = from_file(Path(folder), 10**5), from_file(Path(folder), 10**6)
    yield Row("Read and solve a million rows", large, "100,000 rows", small, 10, 10 * (small.megabytes or 0))
    yield sweep_row()
    yield start_up_row()
