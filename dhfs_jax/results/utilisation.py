"""What each machine does between the first start and the last end of a plan, and which stage is the bottleneck."""

from typing import NamedTuple

import numpy as np

from dhfs_jax.model.machines import existing_machines, machine_shape
from dhfs_jax.model.timeline import Timeline
from dhfs_jax.results.stops import Stops
from dhfs_jax.results.time_spent import setup_starts


class Utilisation(NamedTuple):
    """Each field is a [line, stage, machine] array of times. Together they are the machine's open hours.

    Those are its shifts without its downtime, and with any overtime that it has worked.
    """

    work: np.ndarray
    setup: np.ndarray
    blocked: np.ndarray
    idle: np.ndarray


class Bottleneck(NamedTuple):
    """The stage of a line whose machines spend the largest `share` of their open hours on work and setups."""

    line: int
    stage: int
    share: float


def utilisation(timeline: Timeline, stops: Stops) -> Utilisation:
    instance = timeline.instance
    operations = timeline.operations
    setup_start = setup_starts(timeline)
    regular = stops.regular_hours(operations)
    moments = [setup_start, operations.start, regular.start, regular.end, operations.end, timeline.leave]
    in_setup, early_overtime, in_work, late_overtime, in_blocking = stops.between(operations, moments)

    def by_machine(times: np.ndarray) -> np.ndarray:
        sums = np.zeros(machine_shape(instance))
        np.add.at(sums, timeline.place, times)
        return sums

    work = by_machine(operations.end - operations.start - in_work)
    setup = by_machine(operations.start - setup_start - in_setup)
    blocked = by_machine(timeline.leave - operations.end - in_blocking)
    since, until = setup_start.min(), operations.end.max()
    open_hours = until - since - stops.of_machines(since, until) + by_machine(early_overtime + late_overtime)
    idle = np.maximum(0, open_hours - work - setup - blocked) * existing_machines(instance.machines)
    return Utilisation(work, setup, blocked, idle)


def bottleneck(machines: Utilisation) -> Bottleneck:
    busy = (machines.work + machines.setup).sum(2)
    open_hours = np.sum(machines, 0).sum(2)
    shares = np.divide(busy, open_hours, out=np.zeros(busy.shape), where=open_hours > 0)
    line, stage = np.unravel_index(shares.argmax(), shares.shape)
    return Bottleneck(int(line), int(stage), float(shares[line, stage]))
