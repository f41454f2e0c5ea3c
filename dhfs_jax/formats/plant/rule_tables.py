"""Reads the small tables of the shop rules: stages, downtime, shifts, stocks and needs."""

import numpy as np

from dhfs_jax.errors import InputError, first_few, located, notify
from dhfs_jax.formats.plant.doubled import in_several_stages, notify_of_doubled
from dhfs_jax.formats.plant.job_table import notify_of_meaning
from dhfs_jax.formats.plant.layout import STAGE_COLUMNS
from dhfs_jax.formats.plant.plant_tables import Fields, Plant
from dhfs_jax.formats.plant.shift_table import weekly_hours
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.limits import require_within
from dhfs_jax.model.rules.common.rule import Kind
from dhfs_jax.model.rules.common.windows import PLACE, WEEK, Place, rows_for


def read_stages(table: Table, plant: Plant) -> Fields:
    """Each row is about the way from its stage to a job's next one. A stage without a row counts as empty cells."""
    stage = table.indices("stage", plant.stages)
    table.require_unique("stage", stage)
    is_last_stage = stage == len(plant.stages) - 1
    fields = {}
    for column in STAGE_COLUMNS:
        name = column.name
        if name not in table:
            continue
        values = table.flags(name) if column.kind is Kind.FLAG else table.numbers(name, blank=column.blank)
        fields[name] = np.full(len(plant.stages), column.blank)
        fields[name][stage] = values
        if (values > 0).any():
            notify_of_meaning(table, column)
        for row in np.flatnonzero(is_last_stage & (values > 0)).tolist():
            notify(f"{table.at(row, name)}: this is about the way to the next stage, so the last one's has no effect")
    return fields


def read_downtime(table: Table, plant: Plant) -> Fields:
    """What lies before time 0 is left out."""
    start = table.numbers("start")
    end = table.numbers("end")
    if (end <= start).any():
        raise table.error(int((end <= start).argmax()), "end", "the window must end after it starts")
    if (end <= 0).any():
        notify(f"{table.at(int((end <= 0).argmax()), 'end')}: downtime that is over by time 0 has no effect")
    windows = np.c_[start.clip(0), end]
    by_row = [window[None] if window[1] > 0 else np.zeros((0, 2)) for window in windows]
    return {"downtime": _on_machines(table, plant, by_row)}


def read_shifts(table: Table, plant: Plant) -> Fields:
    hours = weekly_hours(table)
    rows = _on_machines(table, plant, hours)
    _notify_of_covered_shifts(table, plant, hours)
    without_shift = plant.counts.sum() - len(np.unique(rows[:, PLACE], axis=0))
    if without_shift > 0:
        notify(f"{table.place}: {without_shift} of the machines have no shift, and so work round the clock")
    return {"shifts": rows}


def _notify_of_covered_shifts(table: Table, plant: Plant, hours_by_row: list[np.ndarray]) -> None:
    """Name the rows that add no hour to any machine. Their writer most likely meant them to take hours away."""
    rows_by_machine: dict[Place, list[int]] = {}
    for scope, rows in plant.scopes_in(table).items():
        for place in plant.machines_meant(table, rows[0], scope):
            rows_by_machine.setdefault(place, []).extend(rows)
    needed: set[int] = set()
    for rows_of_a_machine in set(map(tuple, rows_by_machine.values())):
        needed.update(_needed_rows(sorted(rows_of_a_machine), hours_by_row))
    idle = [f"row {number}" for row, number in enumerate(table.row_numbers) if row not in needed]
    if idle:
        notify(
            f"{table.place}, {first_few(idle)}: "
            "this has no effect, as its machines already work then. A row only adds hours. "
            "To give some machines fewer, list the longer shift for the other machines alone"
        )


def _needed_rows(rows: list[int], hours_by_row: list[np.ndarray]) -> list[int]:
    """Return the rows that are left if each one that the others cover is dropped, from the last one back."""
    # Each shift is listed again a week earlier, so that what runs past Sunday counts for Monday.
    spans = {row: np.r_[hours_by_row[row], hours_by_row[row] - WEEK].clip(0, WEEK) for row in rows}
    edges = np.unique(np.concatenate(list(spans.values())))
    parts = {row: [slice(*np.searchsorted(edges, span)) for span in spans[row]] for row in rows}
    cover = np.zeros(len(edges), int)  # how many shifts cover the time from each edge to the next
    for row in rows:
        for part in parts[row]:
            cover[part] += 1
    needed = []
    for row in reversed(rows):
        if any((cover[part] == 1).any() for part in parts[row]):
            needed.append(row)
            continue
        for part in parts[row]:
            cover[part] -= 1
    return needed


def _on_machines(table: Table, plant: Plant, windows_by_row: list[np.ndarray]) -> np.ndarray:
    """Rows of (line, stage, machine, start, end): each row's windows, on each machine that the row means."""
    parts: list[np.ndarray] = []
    for scope, rows in plant.scopes_in(table).items():
        places = np.array(plant.machines_meant(table, rows[0], scope))
        windows = np.concatenate([windows_by_row[row] for row in rows])
        with located(table.at(rows[0], "start")):
            require_within("table cells", sum(map(len, parts)) + len(places) * len(windows))
        parts.append(rows_for(places, windows))
    return np.concatenate(parts)


def read_resources(stocks: Table | None, needs: Table | None, plant: Plant) -> Fields:
    if stocks is None:
        if needs is not None:
            raise InputError(f'{needs.place}: machines need resources, but the table "stocks" has no rows')
        return {}
    resource, names = stocks.groups("resource")
    with located(stocks.place):
        require_within("resource types", len(names))
    line, stage = plant.stages_in(stocks)
    stocks.require_unique("resource", zip(line, stage, resource, strict=True))
    stock = np.zeros((*plant.counts.shape, len(names)))
    stock[line, stage, resource] = stocks.numbers("stock", whole=True)

    need = np.zeros((*plant.counts.shape, plant.counts.max(), len(names)))
    if needs:
        line, stage, machine = plant.machines_in(needs)
        resource = needs.indices("resource", names)
        has_no_stock = stock[line, stage, resource] == 0
        if has_no_stock.any():
            row = int(has_no_stock.argmax())
            raise needs.error(row, "resource", f'this stage has no stock of "{names[resource[row]]}"')
        need[line, stage, machine, resource] = 1
    _notify_of_idle_and_doubled_stocks(stocks, plant, names, stock, need)
    return {"resource_stock": stock, "resource_need": need}


def _notify_of_idle_and_doubled_stocks(
    stocks: Table, plant: Plant, names: list[str], stock: np.ndarray, need: np.ndarray
) -> None:
    """Resources that only have numbers are each stage's own, so they get no notice."""
    is_needed = need.max(axis=2) > 0  # [line, stage, resource]
    if stock.any() and not is_needed.any():
        notify(f'{stocks.place}: these rows have no effect, as the table "needs" gives no machine a resource')
    named = [resource for resource, name in enumerate(names) if not name.isdecimal()]
    for line_needs in is_needed:
        by_stage = {
            stage: [names[resource] for resource in named if stage_needs[resource]]
            for stage, stage_needs in zip(plant.stages, line_needs, strict=True)
        }
        cure = "If they share one stock, divide it between them. If not, give the stocks different names"
        notify_of_doubled(stocks.place, "resource", in_several_stages(by_stage), cure)
