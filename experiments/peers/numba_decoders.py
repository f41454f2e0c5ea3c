"""Scalar decoders in Numba. A row of `sequences` orders all jobs, and a row of `lines` gives each job's line."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

import dhfs_jax as dhfs

OBJECTIVES = ("makespan", "total_tardiness", "weighted_tardiness", "energy")


@numba.njit
def _plain(sequences: Any, lines: Any, time: Any, machines: Any, due: Any, weight: Any) -> Any:
    values, free = np.zeros((len(sequences), 4)), np.empty((*machines.shape, machines.max()))
    for row in range(len(sequences)):
        free[:] = 0
        for job in sequences[row]:
            line, clock = lines[row, job], 0.0
            for stage in range(machines.shape[1]):
                machine = 0
                for other in range(1, machines[line, stage]):
                    if free[line, stage, other] < free[line, stage, machine]:
                        machine = other
                previous = free[line, stage, machine]
                start = max(clock, previous)
                free[line, stage, machine] = clock = start + time[job, line, stage]
                values[row, 3] += 4 * time[job, line, stage] + (start - previous) * (previous > 0)
            values[row, 0] = max(values[row, 0], clock)
            values[row, 1] += max(0, clock - due[job])
            values[row, 2] += max(0, clock - due[job]) * weight[job]
    return values


def plain_decoder(
    instance: dhfs.Instance, objectives: tuple[str, ...]
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Permutation dispatch on identical machines, with the power of the published files: 4 at work and 1 idle."""
    dates = [np.ones(instance.jobs) if own is None else own.copy() for own in (instance.due_date, instance.weight)]
    data, columns = (
        (instance.processing_time[..., 0].copy(), instance.machines.copy(), *dates),
        [*map(OBJECTIVES.index, objectives)],
    )
    return lambda sequences, lines: _plain(sequences, lines, *data)[:, columns]


@numba.njit(inline="always")
def _next_up(windows: Any, moment: float) -> float:
    for window in range(len(windows)):
        if windows[window, 0] <= moment < windows[window, 1]:
            moment = windows[window, 1]
    return moment


@numba.njit
def _constrained(sequences: Any, lines: Any, time: Any, need: Any, stock: Any, windows: Any) -> Any:
    makespans, free = np.zeros(len(sequences)), np.empty(need.shape[:3])
    for row in range(len(sequences)):
        free[:] = 0
        for job in sequences[row]:
            line, clock = lines[row, job], 0.0
            for stage in range(need.shape[1]):
                machine, least, ready = 0, np.inf, clock
                for other in range(need.shape[2]):
                    wanted = supplied = max(clock, free[line, stage, other])
                    for last in range(need.shape[2]):  # wait for as long as some needed resource is used up
                        until = free[line, stage, last]
                        for resource in range(need.shape[3] if until > supplied else 0):
                            holders = 0
                            for holder in range(need.shape[2]):
                                holders += need[line, stage, holder, resource] * (free[line, stage, holder] >= until)
                            if need[line, stage, other, resource] and holders >= stock[line, stage, resource]:
                                supplied = until
                    up = _next_up(windows[line, stage, other], supplied)
                    key = up if up > wanted else free[line, stage, other]
                    if key < least:
                        machine, least, ready = other, key, up
                own = windows[line, stage, machine]
                start = ready
                clock = start + time[job, line, stage]
                for window in range(len(own)):
                    if start < own[window, 0] < clock:
                        clock += own[window, 1] - own[window, 0]
                free[line, stage, machine] = clock
            makespans[row] = max(makespans[row], clock)
    return makespans


def constrained_decoder(instance: dhfs.Instance) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """The makespan with resources and downtime, where every stage has the same number of machines."""
    places, shape = instance.downtime[:, :3].astype(int), instance.resource_need.shape[:3]
    counts = np.zeros(shape, int)
    windows = np.zeros((*shape, np.unique(places, axis=0, return_counts=True)[1].max(), 2))
    for place, window in zip(map(tuple, places), instance.downtime[:, 3:], strict=True):
        windows[place][counts[place]] = window
        counts[place] += 1
    data = [own.copy() for own in (instance.processing_time[..., 0], instance.resource_need, instance.resource_stock)]
    return lambda sequences, lines: _constrained(sequences, lines, *data, windows)[:, None]
