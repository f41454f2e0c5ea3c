"""The wall time of `dhfs solve --time-limit 1` on a simulated plant, from an empty cache on. It needs no data files.

Usage: python -m experiments.speed.start_up
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import jax

import dhfs_jax as dhfs
from experiments.harness import best_seconds, hundred_jobs, machine, show
from experiments.peers.c_decoders import FLAGS, scalar_c
from experiments.plants.sheet_metal import Plant, workday

ORDERS, ROUNDS = 114, 3


def write_workbooks(folder: Path) -> None:
    Plant(ORDERS + 3).save(folder / "three_more.xlsx")
    plant = Plant(ORDERS)
    plant.save(folder / "plant.xlsx")
    plant.orders["one more"] = next(reversed(plant.orders.values()))
    plant.save(folder / "one_more.xlsx")


def one_round(folder: Path) -> dict[str, float]:
    """Time the runs, which share a cache that is empty at first."""
    runs = {
        "the first run": ["plant.xlsx"],
        "the same again": ["plant.xlsx"],
        "three more orders": ["three_more.xlsx"],
        "replanned with one more order": ["one_more.xlsx", "--start", "out_0", "--now", str(workday(1, 8))],
        "replanned again, with three more": ["three_more.xlsx", "--start", "out_0", "--now", str(workday(2, 8))],
    }
    seconds = {}
    with TemporaryDirectory() as cache:
        environment = os.environ | {"DHFS_CACHE": "on", "DHFS_CACHE_DIR": cache}
        for number, (name, arguments) in enumerate(runs.items()):
            command = [sys.executable, "-m", "dhfs_jax", "solve", *arguments, "--time-limit", "1"]
            start = perf_counter()
            subprocess.run(
                [*command, "--out", f"out_{number}"], cwd=folder, env=environment, capture_output=True, check=True
            )
            seconds[name] = perf_counter() - start
    return seconds


def rate_of_scalar_c() -> float:
    """Return C's rate in million schedules a second. It tells how quick this machine's cores are."""
    instance = hundred_jobs()
    population = dhfs.Problem(instance).random_population(jax.random.key(0), 16_384)
    decoders = {name: scalar_c(instance, population, flags) for name, flags in FLAGS.items()}
    return len(population) / min(best_seconds(decoders, 50).values()) / 1e6


def main() -> None:
    with TemporaryDirectory() as folder:
        write_workbooks(Path(folder))
        rounds = [one_round(Path(folder)) for _ in range(ROUNDS)]
    rows = [[name, median(seconds[name] for seconds in rounds)] for name in rounds[0]]
    pace = f" Scalar C decodes {rate_of_scalar_c():.2f} million schedules a second." if shutil.which("cc") else ""
    show(f"{ORDERS} orders. {machine()}.{pace}", ["run", f"seconds, the median of {ROUNDS}"], rows)


if __name__ == "__main__":
    main()
