"""Turns the operations that a single table lists into the arrays of an instance."""

from typing import Any

import numpy as np

from dhfs_jax.formats.plant.time_table import TimedPlaces, setups_by_job, time_array
from dhfs_jax.model.limits import require_shop_within


def time_fields(places: TimedPlaces, times: np.ndarray, jobs: int, machines: np.ndarray) -> dict[str, Any]:
    """Return the processing times. A job skips a stage where it has no time. `machines` has [line, stage] counts."""
    array = time_array(times, places, _shape(places, jobs, machines))
    return {"processing_time": array, "machines": machines, "skipped": np.isnan(array).all(3)}


def setup_fields(places: TimedPlaces, setups: np.ndarray, jobs: int, machines: np.ndarray) -> dict[str, Any]:
    """Return the setups of the operations, or nothing if none has one."""
    return setups_by_job(time_array(setups, places, _shape(places, jobs, machines)))


def _shape(places: TimedPlaces, jobs: int, machines: np.ndarray) -> tuple[int, ...]:
    timed_machines = int(machines.max()) if places.machine.max() >= 0 else 1
    shape = (jobs, *machines.shape, timed_machines)
    require_shop_within(*shape)
    return shape
