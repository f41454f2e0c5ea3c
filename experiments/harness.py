"""What every benchmark needs: its data, a clock, and a table."""

import csv
import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

import dhfs_jax as dhfs
from dhfs_jax.formats.text_tables import markdown_table

BENCHMARKS = Path(os.environ.get("DHFS_BENCHMARKS", Path(__file__).parents[2] / "shared" / "benchmarks"))
warnings.simplefilter("ignore", dhfs.Notice)


def published(name: str) -> Path:
    if not (BENCHMARKS / name).exists():
        sys.exit(f"skipped: {name} is not in {BENCHMARKS}. Set DHFS_BENCHMARKS to the folder of the published files")
    return BENCHMARKS / name


def rows_of(name: str) -> list[dict[str, str]]:
    with published(name).open(newline="") as file:
        return list(csv.DictReader(file))


def hundred_jobs() -> dhfs.Instance:
    """The published 100J5S3F or, without the files, a generated instance of its size."""
    path = BENCHMARKS / "dhhfsp" / "100J5S3F.txt"
    return dhfs.read(path) if path.exists() else next(dhfs.generate("dbcea", jobs=100, stages=5, factories=3))


def seconds(function: Callable[[], Any]) -> float:
    import jax

    start = perf_counter()
    jax.block_until_ready(function())
    return perf_counter() - start


def best_seconds(functions: Mapping[str, Callable[[], Any]], rounds: int) -> dict[str, float]:
    """Each one's best time. They take turns, so that a busy spell on the machine hits all alike."""
    times = [{name: seconds(function) for name, function in functions.items()} for _ in range(rounds)]
    return {name: min(own[name] for own in times) for name in functions}


def show(title: str, header: Sequence[str], rows: Sequence[Sequence[Any]], digits: int = 3) -> None:
    print(f"\n{title}\n\n{markdown_table(header, rows, digits)}", flush=True)


def machine() -> str:
    import jax

    device = jax.local_devices()[0]
    return f"Python {sys.version.split()[0]}, JAX {jax.__version__}, {jax.local_device_count()} × {device.device_kind}"
