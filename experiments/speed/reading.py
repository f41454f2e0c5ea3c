"""How the time to read a plant grows with its size, for each layout of tables. The plants are simulated.

Usage: python -m experiments.speed.reading
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import dhfs_jax as dhfs
from experiments.harness import best_seconds, show

SMALL = 1_200  # orders
LARGE = 12_000
STAGES = ("Cut", "Punch", "Bend", "Weld", "Grind", "Paint", "Assemble", "Pack")
ROUNDS = 3


def export(orders: int) -> pd.DataFrame:
    """A row per operation, with a setup, a time per piece, and dates that nearly all differ."""
    random = np.random.default_rng(0)
    rows = orders * len(STAGES)
    release = pd.Timestamp("2027-03-01") + pd.to_timedelta(random.integers(0, 10**5, orders), "min")
    of_orders = {
        "Work order": 500_000 + np.arange(orders),
        "Qty": random.integers(1, 200, orders),
        "Release": release.strftime("%d.%m.%Y %H:%M"),
        "Due date": (release + pd.Timedelta(days=9)).strftime("%d.%m.%Y %H:%M"),
    }
    of_operations = {
        "Operation": np.tile(10 * np.arange(1, len(STAGES) + 1), orders),
        "Work centre": np.tile(STAGES, orders),
        "Setup (min)": random.integers(0, 60, rows),
        "Run (min/pc)": random.integers(1, 500, rows) / 100,
    }
    return pd.DataFrame({name: np.repeat(values, len(STAGES)) for name, values in of_orders.items()} | of_operations)


def wide_table(orders: int) -> pd.DataFrame:
    """The same plant with a row per order, and with the unit in each cell of the setups."""
    rows = export(orders)
    table = rows.iloc[:: len(STAGES), :4].reset_index(drop=True)
    for stage, operations in rows.groupby("Work centre", sort=False):
        table[f"{stage} setup"] = [f"{minutes} min" for minutes in operations["Setup (min)"]]
        table[f"{stage} run (min/pc)"] = operations["Run (min/pc)"].to_numpy()
    return table


def as_csv(table: Callable[[int], pd.DataFrame], folder: Path, orders: int) -> Path:
    table(orders).to_csv(folder / "plant.csv", index=False)
    return folder / "plant.csv"


def as_workbook(folder: Path, orders: int) -> Path:
    export(orders).to_excel(folder / "plant.xlsx", index=False)
    return folder / "plant.xlsx"


def as_folder(folder: Path, orders: int) -> Path:
    dhfs.write(dhfs.read(export(orders)), folder / "plant")
    return folder / "plant"


SOURCES: dict[str, Callable[[Path, int], Any]] = {
    "export, CSV": partial(as_csv, export),
    "export, workbook": as_workbook,
    "export, data frame": lambda _, orders: export(orders),
    "wide table, CSV": partial(as_csv, wide_table),
    "folder of tables": as_folder,
}


def read_repeatedly(source: Any, times: int) -> None:
    for _ in range(times):
        dhfs.read(source)


def measured(name: str) -> list[Any]:
    """The small plant is read ten times in a row, so that a busy spell on the machine is as likely to hit it."""
    repeats = LARGE // SMALL
    with TemporaryDirectory() as folder_of_small, TemporaryDirectory() as folder_of_large:
        readers = {
            "small": partial(read_repeatedly, SOURCES[name](Path(folder_of_small), SMALL), repeats),
            "large": partial(read_repeatedly, SOURCES[name](Path(folder_of_large), LARGE), 1),
        }
        seconds = best_seconds(readers, ROUNDS)
    small = seconds["small"] / repeats
    return [name, small, seconds["large"], seconds["large"] / small]


def main() -> None:
    header = ["layout", *(f"s for {orders:,} orders" for orders in (SMALL, LARGE)), "ratio"]
    show(f"{len(STAGES)} stages. The best of {ROUNDS} rounds.", header, list(map(measured, SOURCES)))


if __name__ == "__main__":
    main()
