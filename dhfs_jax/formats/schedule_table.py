"""schedules.csv: a row per operation, for one schedule or many. It has no limit of size: whatever is saved, opens."""

from collections.abc import Sequence

import numpy as np

from dhfs_jax.formats.cells import Columns
from dhfs_jax.formats.files import PathLike
from dhfs_jax.formats.places import line_indices, lines_of, machine_indices
from dhfs_jax.formats.table import Table, read_table
from dhfs_jax.formats.units import settle_units
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import LARGEST_NUMBER
from dhfs_jax.model.machines import machine_names
from dhfs_jax.model.schedule import COLUMNS, Schedule


def read_schedules(path: PathLike, instance: Instance, *, encoding: str | None = None) -> dict[str, Schedule]:
    """The table's schedules, by the name in its `solution` column. A column with one possible value may be absent."""
    return schedules_in(schedule_table(path, encoding), instance)


def schedule_table(path: PathLike, encoding: str | None = None) -> Table:
    return read_table(path, ("job", "start", "end"), encoding, limited=False)


def schedules_in(table: Table, instance: Instance) -> dict[str, Schedule]:
    settle_units("time", [(table, "start"), (table, "end")])
    everywhere = np.zeros(len(table), int)
    job = table.indices("job", instance.job_names)
    line = line_indices(table, lines_of(instance))
    stage = table.indices("stage", instance.stage_names) if "stage" in table or instance.stages > 1 else everywhere
    machine = everywhere
    if "machine" in table or instance.machines.max() > 1:
        machine = machine_indices(table, line, stage, machine_names(instance), table.text("machine"), must_exist=False)
    times = (table.numbers(column, least=-LARGEST_NUMBER) for column in ("start", "end"))
    operations = Schedule(job, line, stage, machine, *times)
    solution, names = table.groups("solution") if "solution" in table else (everywhere, ["1"])
    rows = np.split(np.argsort(solution, kind="stable"), np.cumsum(np.bincount(solution))[:-1])
    table.notify_of_unread()
    return {name: operations.take(part) for name, part in zip(names, rows, strict=True)}


def schedule_columns(instance: Instance, schedules: Sequence[Schedule]) -> Columns:
    named = [schedule.named(instance) for schedule in schedules]
    solution = np.repeat(np.arange(1, len(named) + 1), [len(schedule.job) for schedule in schedules])
    return {"solution": solution} | {name: np.concatenate([part[name] for part in named]) for name in COLUMNS}
