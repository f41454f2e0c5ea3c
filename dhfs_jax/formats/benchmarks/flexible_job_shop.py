"""The layout of flexible job shops, for the files in which it holds a flow shop.

The layout knows no stages: each operation lists the machines that can do it. Machines that are alternatives for some
operation form a stage, and the jobs' routes give the stages their order.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.formats.benchmarks.rows import Fields, Rows
from dhfs_jax.formats.routes import CrossingRoutes, Step, common_route, stage_of_each_machine
from dhfs_jax.model.machines import existing_machines

Operation = dict[int, float]  # the time on each machine that can do it, by the machine's number in the file
Job = list[Operation]

_MOST_STEPS_SHOWN = 6


class Header(NamedTuple):
    jobs: int
    machines: int
    machines_per_operation: float | None  # on average, and often rounded


class _Numbers:
    """Hands out a file's numbers one at a time, because a job's own numbers say how many it has."""

    def __init__(self, rows: Rows, *, may_wrap: bool) -> None:
        self.rows = rows
        self.rest_of_line: list[float] = []  # It is reversed, so that `pop` gives the next number.
        self.may_wrap = may_wrap

    def start_line(self, what: str) -> None:
        if not self.rows.lines_left:
            raise self.rows.error(f"the file is cut off: expected {what}")
        self.rest_of_line = self.rows.read_line(what)[::-1].tolist()

    def take(self, what: str) -> float:
        if not self.rest_of_line:
            if self.rows.lines_left and not self.may_wrap:
                raise self.rows.error(f"the line ends early: expected {what}")
            self.start_line(what)
        return self.rest_of_line.pop()

    def take_whole(self, what: str, least: int, most: float = np.inf) -> int:
        number = self.take(what)
        if number % 1 or not least <= number <= most:
            bounds = f"from {least}" if most == np.inf else f"from {least} to {most}"
            raise self.rows.error(f"expected a whole number {bounds} for {what}, found {number:g}")
        return int(number)


def read_header(rows: Rows) -> Header:
    """Read the numbers of jobs and machines, and the third number that may follow them on their line."""
    what = "the numbers of jobs and machines"
    if rows.width(rows.cursor) != 3:
        jobs, machines = rows.read_row(2, what, whole=True).tolist()
        return Header(jobs, machines, None)
    jobs, machines, machines_per_operation = rows.read_row(3, what).tolist()
    if jobs % 1 or machines % 1 or min(jobs, machines) < 1:
        raise rows.error(f"expected whole numbers from 1 for {what}")
    return Header(int(jobs), int(machines), machines_per_operation)


def read_jobs(rows: Rows, header: Header) -> Iterator[Job]:
    """Read one job after another. Unless the file has just one line for each job, its lines may break anywhere."""
    has_line_per_job = rows.lines_left == header.jobs
    numbers = _Numbers(rows, may_wrap=not has_line_per_job)
    for job in range(1, header.jobs + 1):
        if not numbers.rest_of_line:
            numbers.start_line(f"the operations of job {job}")
        count = numbers.take_whole(f"the number of operations of job {job}", least=1)
        operations = [
            _read_operation(numbers, f"operation {number} of job {job}", header.machines)
            for number in range(1, count + 1)
        ]
        must_end_line = has_line_per_job or job == header.jobs
        if must_end_line and numbers.rest_of_line:
            raise rows.error(f"expected the end of the line after the {count} operations of job {job}, found more")
        yield operations


def _read_operation(numbers: _Numbers, what: str, machines: int) -> Operation:
    operation: Operation = {}
    a_machine = f"a machine of {what}"
    a_time = f"a time of {what}"
    for _ in range(numbers.take_whole(f"the number of machines of {what}", least=1, most=machines)):
        machine = numbers.take_whole(a_machine, least=0, most=machines)
        if machine in operation:
            raise numbers.rows.error(f"{what} lists machine {machine} twice")
        operation[machine] = numbers.take(a_time)
    return operation


def read_flexible_job_shop(rows: Rows) -> Fields:
    """Read one instance, and refuse it unless it is a flow shop."""
    header = read_header(rows)
    jobs = list(read_jobs(rows, header))
    stage_of = stage_of_each_machine(operation for job in jobs for operation in job)
    _compare_with_header(rows, header, jobs, set(stage_of))

    visits_by_job = [[stage_of[min(operation)] for operation in job] for job in jobs]
    for job, visits in enumerate(visits_by_job):
        if len(set(visits)) < len(visits):
            raise _no_flow_shop(rows, _why_stage_repeats(jobs, job, visits))
    machines_of = defaultdict(list)
    for machine in sorted(stage_of):
        machines_of[stage_of[machine]].append(machine)
    try:
        route = common_route(visits_by_job)
    except CrossingRoutes as crossing:
        raise _no_flow_shop(rows, _how_routes_cross(crossing.steps, machines_of)) from None

    stages = [machines_of[stage] for stage in route]
    rows.require_size(jobs=len(jobs), stages=len(stages), machines=max(map(len, stages)))
    return _fields(jobs, stages)


def _compare_with_header(rows: Rows, header: Header, jobs: list[Job], used: set[int]) -> None:
    if {0, header.machines} <= used:
        raise InputError(
            f"{rows.path}: the file has {header.machines} machines, but uses both machine 0 and machine "
            f"{header.machines}. Count them from 0 or from 1"
        )
    if len(used) < header.machines:
        rows.remarks.append(f"the operations use {len(used)} of the {header.machines} machines. The rest are left out")
    mean = np.mean([len(operation) for job in jobs for operation in job])
    if header.machines_per_operation is not None and abs(header.machines_per_operation - mean) >= 1:
        rows.remarks.append(
            f"ignored the third number, {header.machines_per_operation:g}. It should be the mean number of machines "
            f"for an operation, which is {mean:.3g}"
        )


def _no_flow_shop(rows: Rows, evidence: str) -> InputError:
    return InputError(
        f'{rows.path}: this is a job shop in the layout "fjs", and no flow shop: {evidence}. All jobs must take the '
        "stages in one order, and each at most once. If the layout is another, give --format"
    )


def _why_stage_repeats(jobs: list[Job], job: int, visits: list[int]) -> str:
    """Say which machines put two of a job's operations into one stage."""
    first_visit: dict[int, int] = {}
    for index, stage in enumerate(visits):
        first_visit.setdefault(stage, index)
    second = next(index for index, stage in enumerate(visits) if first_visit[stage] != index)
    first = first_visit[visits[second]]
    earlier = set(jobs[job][first])
    later = set(jobs[job][second])
    both = f"operations {first + 1} and {second + 1} of job {job + 1}"
    if earlier & later:
        return f"machine {min(earlier & later)} is in two stages, as it can do {both}"
    for number, other_job in enumerate(jobs, 1):
        for machines in map(set, other_job):
            if machines & earlier and machines & later:
                pair = f"machines {min(machines & earlier)} and {min(machines & later)}"
                return f"{pair} do {both}, but are alternatives for one operation of job {number}"
    return f"machines {min(earlier)} and {min(later)} do {both}, but other jobs' alternatives link them into one stage"


def _how_routes_cross(steps: list[Step], machines_of: dict[int, list[int]]) -> str:
    def named(stage: int) -> str:
        lowest, *others = machines_of[stage]
        return f"the stage of machine {lowest}" if others else f"machine {lowest}"

    texts = [f"job {step.job + 1} goes from {named(step.source)} to {named(step.target)}" for step in steps]
    if len(texts) > _MOST_STEPS_SHOWN:
        texts[_MOST_STEPS_SHOWN - 1 : -1] = ["..."]
    return f"{', '.join(texts[:-1])}, but {texts[-1]}"


def _fields(jobs: list[Job], stages: list[list[int]]) -> Fields:
    """Return the arguments of `Instance`, given the machines of each stage."""
    counts = np.array([len(machines) for machines in stages])
    stage_of = {machine: stage for stage, machines in enumerate(stages) for machine in machines}
    position_of = {machine: position for machines in stages for position, machine in enumerate(machines)}
    times = np.full((len(jobs), len(stages), counts.max()), np.nan)
    for job, operations in enumerate(jobs):
        for operation in operations:
            for machine, time in operation.items():
                times[job, stage_of[machine], position_of[machine]] = time

    skipped = np.isnan(times).all(2)
    is_as_on_first_machine = (times == times[..., :1]) | np.expand_dims(skipped, 2)
    machines_are_alike = is_as_on_first_machine[:, existing_machines(counts)].all()
    if machines_are_alike:
        times = times[..., :1]
    return {
        "processing_time": times[:, None],
        "machines": counts,
        "machine_names": [stages],
        "skipped": skipped if skipped.any() else None,
    }
