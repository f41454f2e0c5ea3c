"""A flow shop as most people type it: a row per job, and a column per stage. This is a *wide table*."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.formats.columns.headers import joined, parsed, words_of
from dhfs_jax.formats.columns.roles import Basis, Choices, Layout, is_one_of
from dhfs_jax.formats.columns.stage_roles import assign_stages
from dhfs_jax.formats.columns.vocabulary import ITEMS, MACHINE_NOUNS, WORK_ORDERS
from dhfs_jax.formats.columns.wide_roles import assign_wide_roles
from dhfs_jax.formats.dates.settling import settle_times
from dhfs_jax.formats.plant.doubled import notify_of_doubled_machines
from dhfs_jax.formats.plant.job_table import JOB_DATA, JOB_DATES, job_fields
from dhfs_jax.formats.plant.route import numbers_in_names
from dhfs_jax.formats.plant.time_table import TimedPlaces, setups_in, times_in
from dhfs_jax.formats.single.header_rows import FoundHeader
from dhfs_jax.formats.single.look_alikes import refuse_other_layouts
from dhfs_jax.formats.single.operations import setup_fields, time_fields
from dhfs_jax.formats.single.other_rows import take_rows_that_are_no_jobs
from dhfs_jax.formats.tables.cells import Cell, Grid
from dhfs_jax.formats.tables.finding import require_choices_used
from dhfs_jax.formats.tables.notes import take_notes
from dhfs_jax.formats.tables.quantities import notify_of_unused_quantity, prepare_time_columns, times_of_jobs
from dhfs_jax.formats.tables.reporting import report_columns
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.limits import require_shop_within, require_within
from dhfs_jax.model.machines import numbers_from

WIDE = Layout(required=(), optional=("job", "quantity", *JOB_DATA), by_choice=("stage", "time", "setup", "machine"))
_CURE_FOR_REPEATS = (
    "If another column tells the jobs apart, give --column HEADER=job. If the rows are operations, name their columns "
    "with --column HEADER=stage and --column HEADER=time"
)


class NoTimesError(InputError):
    """The error for a table that holds no processing times, so that a workbook's next sheet can be tried."""


class _Stage(NamedTuple):
    """A stage's columns of times: one for all its machines, or one for each."""

    name: str
    columns: list[int]
    machines: list[str]


def wide_fields(table: Table, header: FoundHeader, choices: Choices, *, is_chosen: bool) -> dict[str, Any]:
    """Read a wide table as the arguments of `Instance`. A doubtful one is refused, unless this format `is_chosen`."""
    table.give_roles(WIDE, choices)
    if _lists_stages(table):
        table = _swapped(table, choices)
        header = header._replace(upper=[""] * len(table.header), lower_names_machines=False)
    else:
        require_choices_used(choices, [table])
    stage_rows = take_rows_that_are_no_jobs(table)
    if not len(table):
        raise InputError(f"{table.place}: there are no jobs under the header")
    _give_roles(table, header, is_chosen=is_chosen)

    stages = _stages(table, stage_rows)
    runs = [position for stage in stages for position in stage.columns]
    with located(table.place):
        require_shop_within(len(table), 1, len(stages))
    time_columns = runs + table.positions("setup")
    prepare_time_columns(table, time_columns)
    fields = settle_times([(table, position) for position in time_columns], [(table, name) for name in JOB_DATES])
    fields |= job_fields(table, None, {})
    fields["job_names"] = _job_names(table)
    fields |= _shop_fields(table, stages, stage_rows)

    fields["job_notes"] = take_notes(table)
    route = ", ".join(stage.name for stage in stages)
    notify_of_unused_quantity(table, runs)
    report_columns(table, summary=f"read as a flow shop with a row per job, and the stages {route}")
    return fields


def _lists_stages(table: Table) -> bool:
    """Tell whether the user says that the first column names the stages, so that each other column is a job."""
    role = table.roles[0]
    has_names = all(isinstance(cell, str) and not cell[:1].isdigit() for cell in table.column(0))
    return role.basis is Basis.CHOICE and role.name in ("stage", "machine") and (has_names or not table.header[0])


def _swapped(table: Table, choices: Choices) -> Table:
    """Return the table with its rows as columns."""
    table.drop_row_of_totals()
    header: list[Cell] = ["job", *table.column(0)]
    positions = [position for position in table.unread_columns() if position > 0]
    rows = ((position + 1, [table.header[position], *table.column(position)]) for position in positions)
    swapped = Table(f"{table.place} (rows and columns swapped)", Grid("", "", []), header, rows, WIDE, choices)
    swapped.separator = table.separator
    swapped.give_roles(WIDE, choices.without_numbered())
    swapped.measures[1:] = [joined(table.measures[0], measure) for measure in swapped.measures[1:]]
    require_choices_used(choices, [table, swapped])
    return swapped


def _give_roles(table: Table, header: FoundHeader, *, is_chosen: bool) -> None:
    assign_wide_roles(table)
    columns = [position for role in ("time", "stage", "machine") for position in table.positions(role)]
    if not columns:
        raise NoTimesError(
            f"{table.place}: expected a row per job and a column per stage, but no column holds times. "
            "Name each one that does with --column HEADER=stage"
        )
    if not is_chosen:
        refuse_other_layouts(table, columns)
    for position in columns:  # a unit above the header holds for all the times under it
        above = parsed(header.upper[position]).measure
        if above.is_time and not table.measures[position].is_time:
            table.measures[position] = above
    assign_stages(table, header.upper, lower_names_machines=header.lower_names_machines)
    for position in table.positions("time"):
        if header.title.per and not table.measures[position].is_time:
            table.measures[position] = header.title


def _stages(table: Table, stage_rows: dict[str, Table]) -> list[_Stage]:
    """Return the stages in the order of their columns, unless a row "Sequence" gives another."""
    by_name: dict[str, _Stage] = {}
    for position in table.positions("time"):
        role = table.roles[position]
        stage = by_name.setdefault(role.stage, _Stage(role.stage, columns=[], machines=[]))
        if stage.columns and (not role.machine or "" in stage.machines or role.machine in stage.machines):
            raise InputError(
                f'{table.place}: two columns are headed "{role.machine or role.stage}". If they are parallel machines, '
                "number them M1 and M2. A job cannot visit one machine twice"
            )
        stage.columns.append(position)
        stage.machines.append(role.machine)
    stages = list(by_name.values())

    if "sequence" in stage_rows:
        row = stage_rows["sequence"]
        step_of = {stage.name: row.number_at(0, stage.columns[0]) for stage in stages}
        if len(set(step_of.values())) < len(stages):
            raise InputError(f"{table.place}, row {row.row_numbers[0]}: give each stage a number of its own")
        return sorted(stages, key=lambda stage: step_of[stage.name])
    numbers = numbers_in_names(list(by_name))
    if numbers and numbers != sorted(numbers):
        notify(
            f"{table.place}: the jobs pass the stages in the order of the columns, and not in that of the numbers in "
            'their names. For another route, move the columns, or add a row "Sequence"'
        )
    return stages


def _job_names(table: Table) -> Sequence[str]:
    """Where an item is made several times, its order or a count tells the jobs apart."""
    if "job" not in table:
        return ()
    position = table.find("job")
    items = table.text(position)
    is_item = is_one_of(table.header[position], ITEMS) and table.roles[position].basis is not Basis.CHOICE
    if not is_item or len(set(items)) == len(items):
        table.require_unique(position, items, _CURE_FOR_REPEATS)
        return table.listed(position)
    orders = table.positions("order") or [
        free for free in table.free_columns() if is_one_of(table.keys[free], WORK_ORDERS)
    ]
    if orders:
        items = [f"{order}/{item}" for order, item in zip(table.text(orders[0]), items, strict=True)]
    seen: Counter[str] = Counter()
    names = []
    for item in items:
        seen[item] += 1
        names.append(item if seen[item] == 1 else f"{item} ({seen[item]})")
    table.require_unique(position, names)
    example = next(name for name, cell in zip(names, table.text(position), strict=True) if name != cell)
    notify(f'{table.place}: "{table.header[position]}" repeats, so each row is a job with a name like "{example}"')
    return names


def _machine_count(table: Table, stage: _Stage, stage_rows: dict[str, Table]) -> int:
    """Return a stage's number of machines: that of its columns, or the one in a row "Machines" or in its header."""
    position = stage.columns[0]
    count = parsed(table.header[position]).machines
    if "machines" in stage_rows and not (len(stage.columns) > 1 and stage_rows["machines"].rows[0][position] == ""):
        count = int(stage_rows["machines"].number_at(0, position, whole=True, least=1))
    if len(stage.columns) == 1:
        return 1 if count is None else count
    if count not in (None, 1, len(stage.columns)):  # a 1 under each machine's column agrees too
        raise InputError(
            f'{table.place}: the stage "{stage.name}" has columns for {len(stage.columns)} machines, but is said to '
            f"have {count}. Give each machine a column, or the stage only one"
        )
    return len(stage.columns)


def _shop_fields(table: Table, stages: Sequence[_Stage], stage_rows: dict[str, Table]) -> dict[str, Any]:
    unscaled_rows = {meaning: row.without_scales() for meaning, row in stage_rows.items()}
    counts = [_machine_count(table, stage, unscaled_rows) for stage in stages]
    with located(table.place):
        require_within("machines in a stage", max(counts))
    machines = np.array([counts])

    runs = [position for stage in stages for position in stage.columns]
    times = np.concatenate([_times_at(table, stage) for stage in stages])  # [column, job]
    skips_all = np.isnan(times).all(axis=0)
    if skips_all.any():
        raise table.error(int(skips_all.argmax()), runs[0], "this job would skip every stage")
    fields: dict[str, Any] = {"stage_names": [stage.name for stage in stages]}
    with located(table.place):
        fields |= time_fields(_places(table, stages, runs), times.ravel(), len(table), machines)
    fields |= _setup_fields(table, stages, machines)
    notify_of_doubled_machines(table.place, {stage.name: _machine_in_name(stage.name) for stage in stages})
    if any(any(stage.machines) for stage in stages):
        names = [_machine_names(stage, count) for stage, count in zip(stages, counts, strict=True)]
        notify_of_doubled_machines(table.place, dict(zip(fields["stage_names"], names, strict=True)))
        fields["machine_names"] = [names]
    return fields


def _machine_in_name(stage: str) -> list[str]:
    """Return the machine in a name such as "Prime (Booth)", if there is one."""
    bracket = re.search(r"\((.+)\)$", stage)
    return [bracket[1]] if bracket and not MACHINE_NOUNS.isdisjoint(words_of(bracket[1])) else []


def _machine_names(stage: _Stage, count: int) -> list[str]:
    has_names = len(stage.columns) == count and all(stage.machines)
    return stage.machines if has_names else list(numbers_from(1, count))


def _times_at(table: Table, stage: _Stage) -> np.ndarray:
    """Return a stage's times as [column, job]. Among parallel machines, an empty cell rules one out."""
    if len(stage.columns) == 1:
        return times_of_jobs(table, stage.columns[0], times_in(table, stage.columns[0]))[None]
    numbers = np.array([times_in(table, position, blanks=True) for position in stage.columns])
    for row, cells in enumerate(table.rows):
        if all(cells[position] == "" for position in stage.columns):
            raise table.error(row, stage.columns[0], 'no machine of this stage has a time. To skip it, write "-"')
    is_doubtful_zero = (numbers == 0) & (numbers > 0).any(axis=0)
    if is_doubtful_zero.any():
        column, row = np.argwhere(is_doubtful_zero)[0].tolist()
        message = 'a time of 0 would draw the job to this machine. If the machine cannot make it, write "-"'
        raise table.error(row, stage.columns[column], message)
    return np.array([times_of_jobs(table, *column) for column in zip(stage.columns, numbers, strict=True)])


def _places(table: Table, stages: Sequence[_Stage], columns: Sequence[int], names: Sequence[str] = ()) -> TimedPlaces:
    """Return the place of each cell of these columns, column by column. `names` replaces the columns' own stages."""
    index_of = {stage.name: index for index, stage in enumerate(stages)}
    roles = [table.roles[position] for position in columns]
    stage = [index_of[name] for name in names or [role.stage for role in roles]]
    machine = [
        stages[index].machines.index(role.machine) if role.machine and len(stages[index].columns) > 1 else -1
        for index, role in zip(stage, roles, strict=True)
    ]
    job = np.tile(np.arange(len(table)), len(columns))
    return TimedPlaces(job, np.zeros_like(job), np.repeat(stage, len(table)), np.repeat(machine, len(table)))


def _setup_fields(table: Table, stages: Sequence[_Stage], machines: np.ndarray) -> dict[str, Any]:
    """A column of setups that names no stage holds for each one."""
    column_of: dict[tuple[str, str], int] = {}
    for position in table.positions("setup"):
        role = table.roles[position]
        for stage in [role.stage] if role.stage else [stage.name for stage in stages]:
            first = column_of.setdefault((stage, role.machine), position)
            if first != position:
                raise InputError(
                    f'{table.place}: the columns {table.labels([first, position])} both give the setup at "{stage}". '
                    f"Keep one, or give {table.column_flag(position, 'ignore')}"
                )
    if not column_of:
        return {}
    columns = list(column_of.values())
    setups = [setups_in(table, position) for position in columns]
    places = _places(table, stages, columns, names=[stage for stage, _ in column_of])
    with located(table.place):
        return setup_fields(places, np.concatenate(setups), len(table), machines)
