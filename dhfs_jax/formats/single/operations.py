"""Turns the operations that a single table lists into the arrays of an instance."""

from typing import Any

import numpy as np

from dhfs_jax.formats.columns.vocabulary import SKIPS
from dhfs_jax.formats.plant.time_table import TimedPlaces, time_array
from dhfs_jax.formats.tables.quantities import times_of_jobs
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.limits import require_shop_within


def time_fields(places: TimedPlaces, times: np.ndarray, jobs: int, machines: np.ndarray) -> dict[str, Any]:
    """Return the processing times. A job skips a stage where it has no time. `machines` has [line, stage] counts."""
    array = time_array(times, places, _shape(places, jobs, machines))
    return {"processing_time": array, "machines": machines, "skipped": np.isnan(array).all(3)}


def setups_in(table: Table, position: int) -> np.ndarray:
    """Return a column's setups for whole jobs. An empty cell means none, and so does one that skips the stage."""
    skips = {cell: 0.0 for cell in table.first_rows(position) if str(cell).lower() in SKIPS}
    table.values.setdefault(position, {}).update(skips)
    return times_of_jobs(table, position, table.numbers(position, blank=0))


def setup_fields(places: TimedPlaces, setups: np.ndarray, jobs: int, machines: np.ndarray) -> dict[str, Any]:
    """Return the setups of operations, which are needed whatever ran before, even before a machine's first job."""
    if not setups.any():
        return {}
    by_job = np.nan_to_num(time_array(setups, places, _shape(places, jobs, machines)))
    by_machine = np.moveaxis(by_job, 0, -1)  # [line, stage, machine, job]
    return {"setup_time": by_machine[..., None, :], "initial_setup": by_machine}


def _shape(places: TimedPlaces, jobs: int, machines: np.ndarray) -> tuple[int, ...]:
    timed_machines = int(machines.max()) if places.machine.max() >= 0 else 1
    shape = (jobs, *machines.shape, timed_machines)
    require_shop_within(*shape)
    return shape
