"""Turns the operations that a single table lists into the arrays of an instance."""

from typing import Any

import numpy as np

from dhfs_jax.formats.plant.time_table import TimedPlaces, setups_by_job, shape_of_times, time_array


def time_fields(places: TimedPlaces, times: np.ndarray, jobs: int, machines: np.ndarray) -> dict[str, Any]:
    """Return the processing times. A job skips a stage where it has no time. `machines` has [line, stage] counts."""
    array = time_array(times, places, shape_of_times(places, jobs, machines))
    return {"processing_time": array, "machines": machines, "skipped": np.isnan(array).all(3)}


def setup_fields(places: TimedPlaces, setups: np.ndarray, jobs: int, machines: np.ndarray) -> dict[str, Any]:
    """Return the setups of the operations, or nothing if none has one."""
    return setups_by_job(time_array(setups, places, shape_of_times(places, jobs, machines)))
