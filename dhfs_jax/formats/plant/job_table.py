"""Reads what any table with a row per job may say about its jobs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dhfs_jax.errors import notify
from dhfs_jax.formats.tables.notes import Notes, take_notes, unused_header
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.instance import PRIORITY_WEIGHTS
from dhfs_jax.model.rules.common.rule import Column, Kind
from dhfs_jax.model.rules.registry import JOB_COLUMNS

JOB_DATES = tuple(column.name for column in JOB_COLUMNS if column.kind is Kind.POINT_IN_TIME)
_GROUPS = ("order", "product_type")
JOB_DATA = (*(column.name for column in JOB_COLUMNS), "priority", *_GROUPS)  # the columns that `job_fields` reads


def values_in(table: Table, column: Column) -> np.ndarray | None:
    """The values of a declared column, or None if the table has none."""
    if column.kind is Kind.FLAG:
        return table.flags(column.name) if column.name in table else None
    return table.optional(column.name, column.blank)


def notify_of_meaning(table: Table, column: Column) -> None:
    if column.notice:
        notify(f'{table.place}, column "{table.header[table.find(column.name)]}": {column.notice}')


def dates_and_weights(table: Table) -> dict[str, Any]:
    """The fields of all `JOB_COLUMNS`. One that the table lacks is None."""
    fields = {column.name: values_in(table, column) for column in JOB_COLUMNS}
    for column in JOB_COLUMNS:
        if fields[column.name] is not None:
            notify_of_meaning(table, column)
    release = fields["release"]
    if release is not None and release.min() < 0:
        notify(f"{table.at(int(release.argmin()), 'release')}: releases before time 0 count as releases at time 0")
        fields["release"] = release.clip(0)
    return fields


def job_fields(table: Table, name: str | int | None, listings: Mapping[str, Table]) -> dict[str, Any]:
    """`name` is the column of the jobs' names. `listings` may hold the tables "orders" and "product_types"."""
    fields: dict[str, Any] = {"job_names": () if name is None else table.listed(name)}
    fields |= dates_and_weights(table)
    if fields["weight"] is None and "priority" in table and _has_entries(table, "priority"):
        priority = table.indices("priority", [*map(str, PRIORITY_WEIGHTS)])
        fields["weight"] = np.array([*PRIORITY_WEIGHTS.values()])[priority]
    for group in _GROUPS:
        if group in table and table.find(group) != name and _has_entries(table, group):
            fields |= _group_fields(table, group, listings.get(f"{group}s"))
    return fields


def job_notes(table: Table, listings: Mapping[str, Table], fields: Mapping[str, Any]) -> Notes:
    """The unread columns of the table of jobs, and of each job's rows in `listings`. `fields` are its `job_fields`."""
    notes = take_notes(table)
    for group in _GROUPS:
        listing = listings.get(f"{group}s")
        if not listing or group not in fields:
            continue
        listed_rows = fields[group].tolist()
        for header, texts in take_notes(listing).items():
            if header in notes:
                header = unused_header(f"{header} ({group.replace('_', ' ')})", notes)
            notes[header] = [texts[row] for row in listed_rows]
    return notes


def _has_entries(table: Table, column: str) -> bool:
    return any(table.text(column, blanks=True))


def _group_fields(table: Table, group: str, listing: Table | None) -> dict[str, Any]:
    """Each job's order or product type. These are numbered as in their `listing`, or else as they first appear."""
    if not listing:
        indices, names = table.groups(group)
        return {group: indices, f"{group}_names": names}
    names = listing.listed(group)
    indices = table.indices(group, names)
    fields: dict[str, Any] = {group: indices, f"{group}_names": names}
    if group == "order":
        unused = np.setdiff1d(np.arange(len(names)), indices)
        if len(unused):
            raise listing.error(unused[0], group, f'no job belongs to order "{names[unused[0]]}"')
        fields["order_due_date"] = listing.optional("due_date", np.nan)
    return fields
