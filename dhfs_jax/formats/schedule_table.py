"""schedules.csv: a row per operation, for one schedule or many."""

from collections.abc import Sequence

import numpy as np

from dhfs_jax.formats.files import PathLike
from dhfs_jax.formats.grids import Columns
from dhfs_jax.formats.table import Table, read_table
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import LARGEST_NUMBER
from dhfs_jax.model.schedule import COLUMNS, Schedule


def read_schedules(path: PathLike, instance: Instance) -> dict[str, Schedule]:
    """The table's schedules, by the name in its `solution` column. A column with one possible value may be absent."""
    table = read_table(path, ("job", "start", "end"))
    everywhere = np.zeros(len(table), int)
    single_machines = "machine" not in table and instance.machines.max() == 1
    operations = Schedule(
        job=table.indices("job", instance.job_names),
        line=line_indices(table, instance.line_labels, instance.factory_names),
        stage=everywhere
        if "stage" not in table and instance.stages == 1
        else table.indices("stage", instance.stage_names),
        machine=everywhere if single_machines else table.numbers("machine", whole=True) - 1,
        start=table.numbers("start", least=-LARGEST_NUMBER),
        end=table.numbers("end", least=-LARGEST_NUMBER),
    )
    solution, names = table.groups("solution") if "solution" in table else (everywhere, ["1"])
    rows = np.split(np.argsort(solution, kind="stable"), np.cumsum(np.bincount(solution))[:-1])
    return {name: operations.take(part) for name, part in zip(names, rows, strict=True)}


def line_indices(table: Table, labels: Sequence[str], factories: Sequence[str]) -> np.ndarray:
    """Each row's line, from its `factory` and `line` columns."""
    if "line" not in table and len(labels) == len(factories):
        if "factory" not in table and len(labels) == 1:
            return np.zeros(len(table), int)
        return table.indices("factory", [next(f for f in factories if label.startswith(f"{f}/")) for label in labels])
    factory = [factories[0]] * len(table) if "factory" not in table and len(factories) == 1 else table.text("factory")
    return table.indices("line", labels, [f"{f}/{line}" for f, line in zip(factory, table.text("line"), strict=True)])


def schedule_columns(instance: Instance, schedules: Sequence[Schedule]) -> Columns:
    named = [schedule.named(instance) for schedule in schedules]
    solution = np.repeat(np.arange(1, len(named) + 1), [len(schedule.job) for schedule in schedules])
    return {"solution": solution} | {name: np.concatenate([part[name] for part in named]) for name in COLUMNS}
