"""Finds a shop's stages from the machines that are alternatives, and their order from each job's visits."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple, TypeVar

_Machine = TypeVar("_Machine", int, str)


class Step(NamedTuple):
    """A job goes straight from one stage to another."""

    job: int
    source: int
    target: int


class CrossingRoutes(Exception):
    """No order of the stages suits all jobs. The `steps` show it, because they lead round in a circle."""

    def __init__(self, steps: list[Step]) -> None:
        super().__init__(steps)
        self.steps = steps


def stage_of_each_machine(machines_by_operation: Iterable[Collection[_Machine]]) -> dict[_Machine, _Machine]:
    """Group the machines that are alternatives, directly or through others. A stage is known by its lowest machine."""
    neighbours: dict[_Machine, set[_Machine]] = defaultdict(set)
    for machines in machines_by_operation:
        lowest = min(machines)
        for machine in machines:
            neighbours[lowest].add(machine)
            neighbours[machine].add(lowest)
    stage_of: dict[_Machine, _Machine] = {}
    for lowest in sorted(neighbours):
        reached = [lowest]
        while reached:
            machine = reached.pop()
            if machine not in stage_of:
                stage_of[machine] = lowest
                reached += neighbours[machine]
    return stage_of


def common_route(visits_by_job: Sequence[Sequence[int]]) -> list[int]:
    """Order the visited stages so that every job goes only forward. Where the jobs leave a choice, the lowest is next.

    Raises:
        CrossingRoutes: if there is no such order.
    """
    sorter: TopologicalSorter[int] = TopologicalSorter({stage: () for visits in visits_by_job for stage in visits})
    first_job_between: dict[tuple[int, int], int] = {}
    for job, visits in enumerate(visits_by_job):
        for source, target in pairwise(visits):
            first_job_between.setdefault((source, target), job)
    for source, target in first_job_between:
        sorter.add(target, source)
    try:
        sorter.prepare()
    except CycleError as error:
        circle = pairwise(error.args[1])
        steps = [Step(first_job_between[source, target], source, target) for source, target in circle]
        raise CrossingRoutes(steps) from None

    route = []
    ready: list[int] = []
    while sorter.is_active():
        for stage in sorter.get_ready():
            heappush(ready, stage)
        route.append(heappop(ready))
        sorter.done(route[-1])
    return route
