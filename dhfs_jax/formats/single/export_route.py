"""Finds the stages, their machines and their order in an export with a row per operation."""

from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.formats.columns.roles import Basis, Role
from dhfs_jax.formats.columns.vocabulary import LABOUR_WORDS
from dhfs_jax.formats.plant.doubled import doubled_machines, notify_of_doubled_machines
from dhfs_jax.formats.plant.route import numbers_in_names
from dhfs_jax.formats.routes import CrossingRoutes, common_route, stage_of_each_machine
from dhfs_jax.formats.tables.names import indexed, natural_key
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.limits import LIMITS, require_within
from dhfs_jax.model.machines import numbers_from

_CURE_FOR_REPEATS = (
    "Delete one, or join them. If a column such as a batch makes them two jobs, give --column HEADER=item. "
    "If one numbers the operations, give --column HEADER=sequence"
)


class Route(NamedTuple):
    """Where an export's operations run.

    Attributes:
        stage: each row's stage.
        machine: each row's machine, or −1 for any of the stage's.
        continued_row: for a row that follows another on the same machine, that other row. Otherwise −1.
        stage_names: the stages' names, in the order of the route.
        machine_names: the machines' names, by line and stage.
        origin: from what the order was taken, in words.
    """

    stage: np.ndarray
    machine: np.ndarray
    continued_row: np.ndarray
    stage_names: list[str]
    machine_names: list[list[list[str]]]
    origin: str


class _Places(NamedTuple):
    """The name of each row's stage and machine. An empty name of a machine means any."""

    stage: list[str]
    machine: list[str]


class _Steps(NamedTuple):
    """A number for each row, by which a job's operations are put in order, and from what these were taken."""

    numbers: list[float]
    origin: str


def route_of(
    table: Table, job: np.ndarray, job_names: Sequence[str], line: np.ndarray, *, is_skipped: np.ndarray
) -> Route:
    """Find the one order of stages that all jobs follow. Jobs whose ways cross are refused."""
    # Rows of one operation share all of these. They differ only in their machines, which are then alternatives.
    named_by = [table.names(role) for role in ("sequence", "stage") if role in table] or [table.names("machine")]
    operation, _ = indexed(list(zip(job.tolist(), line.tolist(), *named_by, strict=True)))
    steps = _steps(table, operation)
    places = _places(table, job, line, operation)
    column = table.find("machine" if "machine" in table else "stage")
    table.require_unique(column, zip(operation.tolist(), places.machine, strict=True), _CURE_FOR_REPEATS)
    _check_alternatives(table, operation)
    stage, stage_names = indexed(places.stage)
    with located(table.place):
        require_within("stages", len(stage_names))

    rows_by_job = _rows_in_order(table, job, line, operation, steps, is_skipped)
    continued_row = _continued_rows(table, rows_by_job, operation, places)
    visits = [[row for row in rows if continued_row[row] < 0] for rows in rows_by_job]
    order = _common_order(table, visits, stage, stage_names, [job_names[index] for index in job.tolist()])
    place_in_route = np.argsort(order)  # the inverse of that order
    stage = place_in_route[stage]
    machine, machine_names = _machines(table, line, stage, places.machine)
    _notify_of_limited_choice(table, operation, machine, machine_names, line, stage)
    return Route(stage, machine, continued_row, [stage_names[index] for index in order], machine_names, steps.origin)


def _rows_of_its_operation(operation: np.ndarray) -> np.ndarray:
    """Return, for each row, how many rows its operation has."""
    return np.bincount(operation)[operation]


def _check_alternatives(table: Table, operation: np.ndarray) -> None:
    """Say that the rows of one operation are alternatives. A row for its operator is none, and is refused."""
    rows = np.flatnonzero(_rows_of_its_operation(operation) > 1).tolist()
    for position in table.free_columns():
        for row in rows:
            if str(table.rows[row][position]).lower() in LABOUR_WORDS:
                message = "an operation cannot need an operator beside its machine. Delete the operators' rows"
                raise table.error(row, position, message)
    if rows:
        notify(
            f"{table.place}, row {table.row_numbers[rows[0]]}: this operation has several rows, which were read as "
            "alternatives. It runs on only one of their machines"
        )


def _steps(table: Table, operation: np.ndarray) -> _Steps:
    if "sequence" in table:
        return _Steps(table.numbers("sequence").tolist(), f'in the order of "{table.header[table.find("sequence")]}"')
    if "stage" in table:
        stage, names = indexed(table.names("stage"))
        if numbers := numbers_in_names(names):
            return _Steps([numbers[index] for index in stage], "in the order of the numbers in their names")
    return _Steps(operation.tolist(), "in the order of each job's rows")


def _places(table: Table, job: np.ndarray, line: np.ndarray, operation: np.ndarray) -> _Places:
    """Return each row's stage and machine. If the column of stages does not fit the machines, these make the stages."""
    if "stage" not in table:
        return _stages_of_machines(table, operation)
    stages = table.names("stage")
    if "machine" not in table:
        return _Places(stages, machine=[""] * len(table))
    machines = table.text("machine", blanks=True)
    by_stage: dict[str, dict[str, None]] = {}
    for stage, machine in zip(stages, machines, strict=True):
        by_stage.setdefault(stage, {}).update({machine: None} if machine else {})
    position = table.find("stage")
    if table.roles[position].basis is Basis.CHOICE or "" in machines:
        notify_of_doubled_machines(table.place, by_stage)
        return _Places(stages, machines)
    visits = set(zip(job.tolist(), line.tolist(), stages, strict=True))
    comes_back = len(visits) < len(set(operation.tolist()))
    if not doubled_machines(by_stage) and not comes_back:
        return _Places(stages, machines)
    table.assign(position, Role("operation_name", Basis.VALUES))
    return _stages_of_machines(table, operation)


def _stages_of_machines(table: Table, operation: np.ndarray) -> _Places:
    """Each machine is a stage, except that machines which are alternatives for some operation share one."""
    machines = table.names("machine")
    with located(table.place):
        require_within("stages", len(set(machines)) // LIMITS["machines in a stage"])  # they could not be in fewer
    machines_by_operation: dict[int, list[str]] = {}
    for index, name in zip(operation.tolist(), machines, strict=True):
        machines_by_operation.setdefault(index, []).append(name)
    stage_of = stage_of_each_machine(machines_by_operation.values())
    machines_of: dict[str, list[str]] = {}
    for name in sorted(stage_of, key=natural_key):
        machines_of.setdefault(stage_of[name], []).append(name)
    name_of_stage = {stage: " or ".join(names) for stage, names in machines_of.items()}
    return _Places(
        [name_of_stage[stage_of[name]] for name in machines],
        [name if len(machines_of[stage_of[name]]) > 1 else "" for name in machines],
    )


def _rows_in_order(
    table: Table, job: np.ndarray, line: np.ndarray, operation: np.ndarray, steps: _Steps, is_skipped: np.ndarray
) -> list[list[int]]:
    """Return, for each job on each of its lines, one row of each operation, in the order in which they are done."""
    first_rows: dict[int, int] = {}
    for row in np.flatnonzero(~is_skipped).tolist():
        first_rows.setdefault(int(operation[row]), row)
    by_job: dict[Hashable, list[int]] = {}
    for row in sorted(first_rows.values(), key=steps.numbers.__getitem__):
        rows = by_job.setdefault((job[row], line[row]), [])
        if rows and steps.numbers[rows[-1]] == steps.numbers[row]:
            message = (
                f"row {table.row_numbers[rows[-1]]} gives this number to another operation of the job. "
                "A job's operations run one after another, so give each a number of its own"
            )
            raise table.error(row, "sequence", message)
        rows.append(row)
    return list(by_job.values())


def _continued_rows(
    table: Table, rows_by_job: Sequence[Sequence[int]], operation: np.ndarray, places: _Places
) -> np.ndarray:
    """Find the operations that follow one another on one machine. They are planned as one."""
    has_alternatives = _rows_of_its_operation(operation) > 1
    continued_row = np.full(len(table), -1)
    for rows in rows_by_job:
        for before, row in pairwise(rows):
            is_same_place = all(names[before] == names[row] for names in places)
            if is_same_place and not has_alternatives[[before, row]].any():
                continued_row[row] = before if continued_row[before] < 0 else continued_row[before]
    if (continued_row >= 0).any():
        row = int((continued_row >= 0).argmax())
        notify(
            f"{table.place}, row {table.row_numbers[row]}: this operation follows another of its job "
            f'on "{places.stage[row]}". '
            f"The two are planned as one, without a break. In all, {(continued_row >= 0).sum()} rows were joined so"
        )
    return continued_row


def _common_order(
    table: Table, visits: Sequence[Sequence[int]], stage: np.ndarray, names: Sequence[str], job_of_row: Sequence[str]
) -> list[int]:
    """Return the stages in the order of the route. `visits` has the rows of each job's operations, in their order."""
    for rows in visits:
        first_rows: dict[int, int] = {}
        for row in rows:
            first_row = first_rows.setdefault(stage[row], row)
            if first_row != row:
                raise InputError(
                    f'{table.place}, row {table.row_numbers[row]}: job "{job_of_row[row]}" comes back to '
                    f'"{names[stage[row]]}" after row {table.row_numbers[first_row]}. In a flow shop, a job visits '
                    "each stage once. If the plant has two such machines, give them different names"
                )
    try:
        order = common_route([stage[list(rows)].tolist() for rows in visits])
    except CrossingRoutes as crossing:
        ways = "; ".join(
            f'job "{job_of_row[visits[step.job][0]]}" (row {table.row_numbers[visits[step.job][0]]}) goes from '
            f'"{names[step.source]}" to "{names[step.target]}"'
            for step in crossing.steps
        )
        cure = (
            "Correct the sequence" if "sequence" in table else 'If the rows are out of order, add a column "sequence"'
        )
        raise InputError(
            f"{table.place}: this is no flow shop, as the jobs pass the stages in different orders: {ways}. {cure}"
        ) from None
    skipped_by_all = [index for index in range(len(names)) if index not in order]
    return order + skipped_by_all


def _machines(
    table: Table, line: np.ndarray, stage: np.ndarray, machine_of_row: Sequence[str]
) -> tuple[np.ndarray, list[list[list[str]]]]:
    """Return each row's machine, and the machines' names by line and stage."""
    places = list(zip(line.tolist(), stage.tolist(), strict=True))
    named: dict[tuple[int, int], set[str]] = {}
    for place, name in zip(places, machine_of_row, strict=True):
        named.setdefault(place, set()).update([name] if name else [])
    names = [[["1"] for _ in range(stage.max() + 1)] for _ in range(line.max() + 1)]
    for (line_index, stage_index), found in named.items():
        with located(table.place):
            require_within("machines in a stage", len(found))
        names[line_index][stage_index] = sorted(found, key=natural_key) or ["1"]
    for (line_index, stage_index), count in _machine_counts(table, places, named).items():
        names[line_index][stage_index] = list(numbers_from(1, count))
    machine = [
        names[place[0]][place[1]].index(name) if name and len(named[place]) > 1 else -1
        for place, name in zip(places, machine_of_row, strict=True)
    ]
    return np.array(machine), names


def _machine_counts(
    table: Table, places: Sequence[tuple[int, int]], named: dict[tuple[int, int], set[str]]
) -> dict[tuple[int, int], int]:
    """Return the counts above 1 that a column "machines" gives, by line and stage."""
    if "machines" not in table:
        return {}
    counts: dict[tuple[int, int], int] = {}
    for row, count in enumerate(table.numbers("machines", whole=True, least=1, blank=0).astype(int).tolist()):
        with located(table.at(row, "machines")):
            require_within("machines in a stage", count)
        names = named[places[row]]
        if count and (counts.setdefault(places[row], count) != count or len(names) not in (0, 1, count)):
            cure = f"Make them agree, or give {table.column_flag(table.find('machines'), 'ignore')}"
            raise table.error(row, "machines", f"other rows give this stage another number of machines. {cure}")
    return {place: count for place, count in counts.items() if count > 1 and len(named[place]) <= 1}


def _notify_of_limited_choice(
    table: Table,
    operation: np.ndarray,
    machine: np.ndarray,
    names: Sequence[Sequence[Sequence[str]]],
    line: np.ndarray,
    stage: np.ndarray,
) -> None:
    counts = np.array([list(map(len, stages)) for stages in names])
    is_limited = (machine >= 0) & (_rows_of_its_operation(operation) < counts[line, stage])
    if is_limited.any():
        notify(
            f"{table.at(int(is_limited.argmax()), 'machine')}: an operation may run only on the machines that its rows "
            "name. To allow another, add a row for it. To allow all of the stage's, leave the machine empty"
        )
