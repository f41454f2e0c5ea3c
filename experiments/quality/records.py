"""Checks our schedules that are below a published value, and says what that value is.

Only a schedule below a best known value is a record. records.json has each machine's jobs in order, counted from 1.

Usage: python -m experiments.quality.records
"""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

import dhfs_jax as dhfs
from dhfs_jax.formats.files import write_file
from dhfs_jax.formats.instance_json import json_lines
from dhfs_jax.model.rules.setups import row_after, setup_table
from experiments.harness import show
from experiments.quality.published_files import read_published
from experiments.quality.target_values import kind_of_value, targets

FILE = Path(__file__).with_suffix(".json")
Orders = list[list[list[list[int]]]]  # [line][stage][machine]. A line whose stages all have the same orders lists one.
_RULE_OF_COLUMN = {"blocking_makespan": "blocking", "no_wait_makespan": "no_wait"}


class Comparison(NamedTuple):
    """A published value, and the checker's value of our schedule."""

    file: str
    objective: str
    published: float
    kind_of_value: str
    ours: float


def schedule_of(instance: dhfs.Instance, orders: Orders) -> dhfs.Schedule:
    """Start every operation as early as its job and its machine allow.

    An axis of length 1 in a table stands for all lines or all machines, which is why indices wrap around.
    """
    setups = None if instance.setup_time is None else setup_table(instance)
    times = instance.processing_time
    job_free = np.zeros(instance.jobs)
    rows = []
    for line, stage in np.ndindex(instance.machines.shape):
        for machine, job_numbers in enumerate(orders[line][stage % len(orders[line])]):
            machine_free = 0.0
            previous = -1  # The last row of a setup table has the setups before a first job.
            for number in job_numbers:
                job = number - 1
                if setups is not None:
                    by_row = setups[line % len(setups), stage, machine % setups.shape[2]]
                    machine_free += by_row[row_after(by_row, previous), job]
                start = max(machine_free, job_free[job])
                end = start + times[job, line, stage, machine % times.shape[3]]
                rows.append((job, line, stage, machine, start, end))
                job_free[job] = machine_free = end
                previous = job
    return dhfs.Schedule(*np.transpose(rows))


def orders_of(result: dhfs.Result) -> Orders:
    """List each machine's jobs in the result's first schedule."""
    operations = result.schedules[0].by_machine()

    def job_numbers(line: int, stage: int, machine: int) -> list[int]:
        is_here = (operations.line == line) & (operations.stage == stage) & (operations.machine == machine)
        return (operations.job[is_here] + 1).tolist()

    orders = []
    for line, machine_counts in enumerate(result.instance.machines):
        stages = [
            [job_numbers(line, stage, machine) for machine in range(count)]
            for stage, count in enumerate(machine_counts)
        ]
        are_all_alike = stages.count(stages[0]) == len(stages)
        orders.append(stages[:1] if are_all_alike else stages)
    return orders


def keep(name: str, column: str, result: dhfs.Result) -> None:
    """Store a result of the published file `name`, unless one as good is there. `column` is that of its target."""
    records = json.loads(FILE.read_text()) if FILE.exists() else {}
    key = f"{name} {column}"
    value = float(result.values[0, 0])
    if key in records and records[key]["value"] <= value:
        return
    records[key] = {"value": value, "orders": orders_of(result)}
    write_file(FILE, json_lines(dict(sorted(records.items()))).replace(", ", ","))


def _checked_value(instance: dhfs.Instance, column: str, orders: Orders) -> float:
    """Return the checker's value of a stored schedule, or infinity if it gives none."""
    if column not in _RULE_OF_COLUMN:
        return dhfs.check(instance, schedule_of(instance, orders)).objectives.get(column, np.inf)
    # Under blocking or no-wait, all machines share one job order, and the library's decoder gives the times.
    instance = instance.replace(**{_RULE_OF_COLUMN[column]: True})
    problem = dhfs.Problem(instance)
    sequence = np.array(orders[0][0][0]) - 1
    (schedule,) = problem.schedules(problem.population(sequence))
    return dhfs.check(instance, schedule).objectives.get("makespan", np.inf)


def checked() -> list[Comparison]:
    """Check every stored schedule against its published file."""
    comparisons = []
    for key, record in json.loads(FILE.read_text()).items():
        name, column = key.split()
        folder, file = name.split("/")
        comparison = Comparison(
            file=name,
            objective=column,
            published=targets(folder, column)[file],
            kind_of_value=kind_of_value(folder),
            ours=_checked_value(read_published(name), column, record["orders"]),
        )
        comparisons.append(comparison)
    return comparisons


def main() -> None:
    rows = checked()
    header = ["file", "objective", "published", "published value is", "ours, checked"]
    show("below the published values", header, rows, 8)
    raise SystemExit(any(row.ours >= row.published for row in rows))


if __name__ == "__main__":
    main()
