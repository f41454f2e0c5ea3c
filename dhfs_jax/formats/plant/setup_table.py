"""Reads the table of setups.

Its columns `previous` and `next` name *kinds*: either jobs or product types. A *wildcard* stands for every kind that
has no row of its own. A *pair* is a previous and a next kind.
"""

from collections.abc import Collection, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from dhfs_jax.errors import InputError, located, notify, require_known
from dhfs_jax.formats.columns.roles import Basis, Role
from dhfs_jax.formats.plant.plant_tables import Fields, Plant, Scope
from dhfs_jax.formats.tables.cells import as_text
from dhfs_jax.formats.tables.table import Table, index_among
from dhfs_jax.model.limits import require_within
from dhfs_jax.model.rules.setups import NO_KIND, has_row_per_kind

WILDCARDS = ("*", *map("".join, product("aA", "nN", "yY")))  # "any" counts in upper and lower case
_EVERY_KIND = -2  # the index of a wildcard
_NO_ROW = -1
_NOUNS = {"job": "job", "product_type": "product type"}  # by the values of `setup_by`


class _Rows(NamedTuple):
    """What the table's rows say. Besides a kind's index, there are `_EVERY_KIND` and, as previous, `NO_KIND`."""

    previous: Int[np.ndarray, " row"]
    following: Int[np.ndarray, " row"]
    time: Float[np.ndarray, " row"]


class _Pairs(NamedTuple):
    """Which row gives each setup. The last two axes are those of the model's `setup_table`.

    Attributes:
        row: the row of the table, or `_NO_ROW`.
        is_disputed: whether that row won only by being the longer of two with a wildcard.
    """

    row: Int[np.ndarray, "*place previous next"]
    is_disputed: Bool[np.ndarray, "*place previous next"]

    @classmethod
    def without_rows(cls, shape: tuple[int, ...]) -> "_Pairs":
        return cls(row=np.full(shape, _NO_ROW, np.int32), is_disputed=np.zeros(shape, bool))


def names_in_setups(table: Table) -> set[str]:
    """The names in the columns `previous` and `next`, without empty cells and wildcards."""
    return _filled_cells(table) - set(WILDCARDS)


def infer_product_types(jobs: Table, setups: Table) -> None:
    """Where the setups name no jobs, the product types are in the column of `jobs` that has those names."""
    names = names_in_setups(setups)
    if "product_type" in jobs:
        return
    found = {
        position: len(_found_among(list(map(as_text, set(jobs.column(position)))), names))
        for position in jobs.free_columns()
    }
    best = [position for position, count in found.items() if count and count == max(found.values())]
    if not best:
        return
    found_as_jobs = len(_found_among(jobs.text("job"), names))
    if found[best[0]] > found_as_jobs:
        if any(jobs.column(position) != jobs.column(best[0]) for position in best):
            raise jobs.rivals_error("product_type", best)
        jobs.assign(best[0], Role("product_type", Basis.VALUES))
    elif found[best[0]] == len(names) < len(jobs):
        notify(
            f"{setups.place}: previous and next were read as jobs, but they also fit the column "
            f'"{jobs.header[best[0]]}". '
            f'If they mean that, give {jobs.column_flag(best[0], "product_type")} and the setting "setup_by"'
        )


def read_setups(table: Table, plant: Plant, fields: Fields) -> Fields:
    """An empty `previous` means before a machine's first job. A pair that no row covers needs no setup.

    A row that names a machine goes before one that names only a line, and that before one that names only a factory.
    Among the rows for one scope, one with fewer wildcards goes first. `fields` has `setup_by` only if the user set it.
    """
    setup_by = fields.get("setup_by") or _recognised_setup_by(table, fields)
    _require_known_names(table, fields, setup_by)
    kinds = _kinds(fields, setup_by)
    rows = _Rows(
        following=_indices(table, "next", kinds),
        previous=_indices(table, "previous", kinds),
        time=table.numbers("time"),
    )
    pairs = _pairs_in_the_plant(table, plant, rows, len(kinds))
    times = np.append(rows.time, 0)[pairs.row]  # `_NO_ROW` picks the 0

    if "setup_by" not in fields and setup_by == "job" and times.any():
        _notify_if_types_fit_too(table, fields)
    _notify_of_disputes(table, pairs, kinds, setup_by)
    if setup_by == "product_type":
        _notify_of_setups_within_a_type(table, rows, pairs, kinds)
    _notify_of_idle_stages(table, plant, times, setup_by)
    return {"setup_by": setup_by, "setup_time": times[..., :-1, :], "initial_setup": times[..., -1, :]}


# What the names mean


def _kinds(fields: Fields, setup_by: str) -> Sequence[str]:
    return fields.get(f"{setup_by}_names", ())


def _filled_cells(table: Table) -> set[str]:
    return {*table.text("previous", blanks=True), *table.text("next", blanks=True)} - {""}


def _found_among(kinds: Sequence[str], cells: Collection[str]) -> set[str]:
    return {cell for cell, index in index_among(kinds, cells).items() if index is not None}


def _recognised_setup_by(table: Table, fields: Fields) -> str:
    """Jobs or product types, whichever more of the names fit. Then kinds that are called like wildcards decide.

    Jobs win a tie.
    """
    names = names_in_setups(table)
    like_wildcards = _filled_cells(table) - names

    def fit(setup_by: str) -> list[int]:
        return [len(_found_among(_kinds(fields, setup_by), cells)) for cells in (names, like_wildcards)]

    return "product_type" if fit("product_type") > fit("job") else "job"


def _require_known_names(table: Table, fields: Fields, setup_by: str) -> None:
    """Refuse a name that is no kind. If it is a job among product types, or the reverse, say what to change."""
    kinds = _kinds(fields, setup_by)
    if not kinds:
        raise InputError(
            f'{table.place}: setups go by product type, but the jobs have no column "product_type". '
            'Add it, or delete the setting "setup_by" if this table names jobs'
        )
    names = names_in_setups(table)
    unknown = names - _found_among(kinds, names)
    for column in ("next", "previous"):
        for row, cell in enumerate(table.text(column, blanks=True)):
            if cell in unknown:
                with located(table.at(row, column)):
                    _refuse_name(cell, column, names, fields, setup_by)


def _refuse_name(name: str, column: str, all_names: set[str], fields: Fields, setup_by: str) -> None:
    other = "product_type" if setup_by == "job" else "job"
    of_the_other_sort = _found_among(_kinds(fields, other), all_names)
    if of_the_other_sort == all_names:
        raise InputError(
            f'"{name}" is a {_NOUNS[other]}, but the setting "setup_by" is {setup_by}. '
            f"Change that setting to {other}, or delete it"
        )
    if name in of_the_other_sort:
        raise InputError(
            f'"{name}" is a {_NOUNS[other]}, but these setups go by {_NOUNS[setup_by]}. '
            "Name either only jobs or only product types"
        )
    try:
        require_known(column, name, _kinds(fields, setup_by))
    except InputError as error:
        if setup_by == "product_type":
            raise InputError(f'{error}. List any type that no job has in a table "product_types"') from None
        if _kinds(fields, "product_type"):
            raise
        raise InputError(f'{error}. If it is a product type, give the jobs a column "product_type"') from None


def _indices(table: Table, column: str, kinds: Sequence[str]) -> np.ndarray:
    """Each row's kind. A kind that is called like a wildcard goes before the wildcard."""
    cells = table.text(column, blanks=column == "previous")
    index_of = {cell: _EVERY_KIND if index is None else index for cell, index in index_among(kinds, cells).items()}
    index_of[""] = NO_KIND
    return np.array([index_of[cell] for cell in cells], int)


# Which row gives each setup


def _pairs_in_the_plant(table: Table, plant: Plant, rows: _Rows, kinds: int) -> _Pairs:
    """The first axes are [line, stage, machine]. Unless a row names a previous kind, one row stands for all of them."""
    rows_by_scope = plant.scopes_in(table)
    places = _shape_of_places(plant, rows_by_scope)
    previous_kinds = kinds if (rows.previous >= 0).any() else 1
    try:
        require_within("setup times", int(np.prod(places)) * previous_kinds * kinds)
    except InputError as error:
        cure = "Name fewer jobs or product types. If the previous one does not matter, write only * for it"
        raise InputError(f"{table.place}: {error}. {cure}") from None

    scope_of_row = {row: scope for scope, its_rows in rows_by_scope.items() for row in its_rows}
    scopes = [scope_of_row[row] for row in range(len(table))]
    table.require_unique("time", zip(scopes, rows.previous.tolist(), rows.following.tolist(), strict=True))

    shape = (previous_kinds + 1, kinds)
    pairs = _Pairs.without_rows((*places, *shape))
    for scope in sorted(rows_by_scope, key=_narrowness):  # so that narrower scopes overwrite wider ones
        its_rows = rows_by_scope[scope]
        in_scope = _pairs_in_a_scope(rows, np.array(its_rows), shape)
        is_covered = in_scope.row != _NO_ROW
        machines = np.array(plant.machines_meant(table, its_rows[0], scope))
        for place in np.unique(machines % places, axis=0):  # an axis of length 1 has only index 0
            np.copyto(pairs.row[*place], in_scope.row, where=is_covered)
            np.copyto(pairs.is_disputed[*place], in_scope.is_disputed, where=is_covered)
    return pairs


def _pairs_in_a_scope(rows: _Rows, in_scope: np.ndarray, shape: tuple[int, int]) -> _Pairs:
    """Enter the rows `in_scope`, those with the most wildcards first."""
    pairs = _Pairs.without_rows(shape)
    after_a_job = pairs.row[:-1]  # a wildcard does not cover a machine's first job
    from_any = rows.previous[in_scope] == _EVERY_KIND
    to_any = rows.following[in_scope] == _EVERY_KIND
    for row in in_scope[from_any & to_any]:
        after_a_job[:] = row

    by_next = in_scope[from_any & ~to_any]
    columns = rows.following[by_next]
    after_a_job[:, columns] = by_next
    for row in in_scope[~from_any & to_any]:
        previous = rows.previous[row]
        pairs.row[previous] = row
        if previous != NO_KIND:
            pairs.row[previous, columns] = np.where(rows.time[by_next] > rows.time[row], by_next, row)
            pairs.is_disputed[previous, columns] = rows.time[by_next] != rows.time[row]

    exact = in_scope[~from_any & ~to_any]
    pairs.row[rows.previous[exact], rows.following[exact]] = exact
    pairs.is_disputed[rows.previous[exact], rows.following[exact]] = False
    return pairs


def _shape_of_places(plant: Plant, scopes: Collection[Scope]) -> tuple[int, int, int]:
    """The lengths of the axes of lines, stages and machines. An axis along which no row differs has length 1."""
    is_by_machine = any(scope.machine for scope in scopes)
    names_differ_by_line = any(names != plant.names[0] for names in plant.names)
    is_by_line = any(scope.factory or scope.line for scope in scopes) or (is_by_machine and names_differ_by_line)
    return len(plant.lines) if is_by_line else 1, len(plant.stages), plant.counts.max() if is_by_machine else 1


def _narrowness(scope: Scope) -> list[bool]:
    return [bool(name) for name in (scope.machine, scope.line, scope.factory, scope.stage)]


# Notices


def _notify_if_types_fit_too(table: Table, fields: Fields) -> None:
    """The names were read as jobs. That makes no difference if each is also the type of that job, and of no other."""
    cells = _filled_cells(table)
    types = index_among(_kinds(fields, "product_type"), cells)
    jobs = index_among(_kinds(fields, "job"), cells)
    named = [cell for cell in cells if jobs[cell] is not None]
    if not named or any(types[cell] is None for cell in named):
        return
    type_of_job = fields["product_type"]
    jobs_of_type = np.bincount(type_of_job)
    if not all(type_of_job[jobs[cell]] == types[cell] and jobs_of_type[types[cell]] == 1 for cell in named):
        notify(
            f"{table.place}: the names in previous and next fit both jobs and product types, and were read as jobs. "
            'Say which you mean with the setting "setup_by": job or product_type'
        )


def _notify_of_disputes(table: Table, pairs: _Pairs, kinds: Sequence[str], setup_by: str) -> None:
    is_disputed = np.logical_or.reduce(pairs.is_disputed, (0, 1, 2))  # [previous, next]
    if setup_by == "job":
        np.fill_diagonal(is_disputed, False)  # no job follows itself
    if not is_disputed.any():
        return
    previous, following = divmod(int(is_disputed.argmax()), len(kinds))
    row = pairs.row[..., previous, following][pairs.is_disputed[..., previous, following]][0]
    message = (
        f'{table.at(row, "time")}: "{kinds[previous]},*" and "*,{kinds[following]}" give different times for the setup '
        f'from "{kinds[previous]}" to "{kinds[following]}", and the longer one was taken'
    )
    if is_disputed.sum() > 1:
        message += f". There are {is_disputed.sum():,} such pairs"
    notify(f"{message}. To choose the time, give the pair a row of its own")


def _notify_of_setups_within_a_type(table: Table, rows: _Rows, pairs: _Pairs, kinds: Sequence[str]) -> None:
    """Only those that come from a wildcard get the notice."""
    has_wildcard = (rows.previous == _EVERY_KIND) | (rows.following == _EVERY_KIND)
    may_surprise = np.append(has_wildcard & (rows.time > 0), False)  # `_NO_ROW` picks the False
    after_a_job = pairs.row[..., :-1, :]
    after_itself = after_a_job.diagonal(0, -2, -1) if has_row_per_kind(pairs.row.shape) else after_a_job[..., 0, :]
    is_surprising = may_surprise[after_itself]  # [line, stage, machine, type]
    types = np.flatnonzero(is_surprising.any((0, 1, 2)))
    if not len(types):
        return
    name = kinds[types[0]]
    row = after_itself[..., types[0]][is_surprising[..., types[0]]][0]
    message = f'{table.at(row, "time")}: * also gives "{name}" a setup after itself'
    if len(types) > 1:
        message += f". There are {len(types):,} such product types"
    notify(f'{message}. If it needs none, add a row from "{name}" to "{name}" with the time 0')


def _notify_of_idle_stages(table: Table, plant: Plant, times: np.ndarray, setup_by: str) -> None:
    """Name the stages that have times in the table, of which none can ever come between two jobs."""
    takes_time = times.max((0, 2)) > 0  # [stage, previous, next]
    between = takes_time[:, :-1]
    to_itself = np.zeros(len(plant.stages), int)
    if setup_by == "job" and has_row_per_kind(times.shape):
        to_itself = between.diagonal(0, 1, 2).sum(1)
    is_idle = between.sum((1, 2)) == to_itself

    only_first = is_idle & takes_time[:, -1].any(1)
    if only_first.any():
        notify(
            f"{table.place}: at {_stages_text(plant, only_first)}, the setups apply only to a machine's first job, "
            f"which is what an empty previous means. For a setup after any {_NOUNS[setup_by]}, write * as previous"
        )
    only_to_itself = is_idle & (to_itself > 0)
    if only_to_itself.any():
        notify(
            f"{table.place}: at {_stages_text(plant, only_to_itself)}, the setups from a job to itself have no effect, "
            "and there are none between different jobs. For a setup after any job, write * as previous"
        )


def _stages_text(plant: Plant, is_meant: np.ndarray) -> str:
    names = ", ".join(f'"{plant.stages[stage]}"' for stage in np.flatnonzero(is_meant))
    return f"stage {names}" if is_meant.sum() == 1 else f"the stages {names}"
