"""Reads the small tables of the shop rules: stages, downtime, shifts, stocks and needs."""

import numpy as np

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.formats.plant.job_table import notify_of_meaning
from dhfs_jax.formats.plant.layout import STAGE_COLUMNS
from dhfs_jax.formats.plant.plant_tables import Fields, Plant
from dhfs_jax.formats.plant.shift_table import weekly_hours
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.limits import require_within
from dhfs_jax.model.rules.common.rule import Kind
from dhfs_jax.model.rules.common.windows import PLACE, rows_for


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
    windows = np.c_[start.clip(0), end]
    by_row = [window[None] if window[1] > 0 else np.zeros((0, 2)) for window in windows]
    return {"downtime": _on_machines(table, plant, by_row)}


def read_shifts(table: Table, plant: Plant) -> Fields:
    rows = _on_machines(table, plant, weekly_hours(table))
    without_shift = plant.counts.sum() - len(np.unique(rows[:, PLACE], axis=0))
    if without_shift > 0:
        notify(f"{table.place}: {without_shift} of the machines have no shift, and so work round the clock")
    return {"shifts": rows}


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
    return {"resource_stock": stock, "resource_need": need}
