"""The route: the order in which the jobs pass the stages of a plant."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dhfs_jax.errors import InputError, notify
from dhfs_jax.formats.columns.contents import Contents, count_in_steps
from dhfs_jax.formats.columns.roles import Basis, Role, is_one_of
from dhfs_jax.formats.columns.vocabulary import BEFORE_A_STEP, STAGE_NUMBERS
from dhfs_jax.formats.routes import CrossingRoutes, common_route
from dhfs_jax.formats.tables.names import indexed
from dhfs_jax.formats.tables.table import Table

_ONE_NUMBER = re.compile(r"(\D*)([0-9]{1,6})(\D*)")
_AFTER_A_STEP = re.compile(r"[ ._:)]|-(?![a-z])")  # as in "10 Cut" and "1-Cut"
_LARGEST_STRIDE = 100  # between the numbers of two steps
_TABLES_WITH_A_SEQUENCE = ("stages", "machines", "times")
_CURE = 'To settle it, give the table "stages" a column "sequence"'


class _Order(NamedTuple):
    """Some or all stages in one order, and the place that gives it."""

    origin: str
    stages: list[str]

    def __str__(self) -> str:
        return f"{self.origin} has the order {', '.join(self.stages)}"


def numbers_in_names(names: Sequence[str]) -> list[int]:
    """Return the step that each name gives, as "10 Cut" and "Stage 2" do, or nothing if the names give none.

    The numbers of "Oven 200", "80 grit" and "5-axis mill" are no steps. So numbers count only if they go 1, 2, 3 or
    10, 20, 30, or if they are small and stand as steps do: alone, before a name, or after a word such as "Stage".
    """
    matches = [match for match in map(_ONE_NUMBER.fullmatch, names) if match]
    numbers = [int(match[2]) for match in matches]
    if len(set(numbers)) < len(names) or len(names) < 2:
        return []
    words_before = {match[1].strip(" _-.#").lower() for match in matches}
    texts_after = {match[3] for match in matches}
    lead_names = words_before == {""} and len(texts_after) > 1 and all(map(_AFTER_A_STEP.match, texts_after))
    stand_alone = words_before == texts_after == {""}
    follow_a_noun = len(words_before) == 1 and words_before <= BEFORE_A_STEP
    are_small = max(numbers) <= _LARGEST_STRIDE * len(names)
    return numbers if count_in_steps(numbers) or (are_small and (lead_names or stand_alone or follow_a_noun)) else []


def route_in(tables: Mapping[str, Table], *, names_give_steps: bool) -> list[str]:
    """Return the stages' names, in the order of the first of these that there is.

    1. A column "sequence".
    2. The numbers in the stages' names, if `names_give_steps`.
    3. The rows of the table "stages", if it lists all.
    4. The rows of the table "machines".
    """
    _, stages = tables["machines"].groups("stage")
    given = [order for name in _TABLES_WITH_A_SEQUENCE if (order := _by_sequence(tables.get(name), stages))]
    orders = given or _implied_orders(tables, stages, names_give_steps)
    route = next(order for order in orders if len(order.stages) == len(stages))
    if not given:
        orders += [_Order(tables["times"].place, visits) for visits in _visits_by_job(tables["times"], stages)]
    _notify_of_other_orders(route, orders, cure="Make the numbers agree" if given else _CURE)
    return route.stages


def _implied_orders(tables: Mapping[str, Table], stages: list[str], names_give_steps: bool) -> list[_Order]:
    """Return the orders that the names and the rows suggest, the most trusted first."""
    orders = []
    numbers = numbers_in_names(stages) if names_give_steps else []
    if numbers:
        orders.append(_Order("the numbering of the stages' names", [stages[index] for index in np.argsort(numbers)]))
    if "stages" in tables:
        listed = dict.fromkeys(tables["stages"].indices("stage", stages).tolist())
        orders.append(_Order(tables["stages"].place, [stages[index] for index in listed]))
    return [*orders, _Order(tables["machines"].place, stages)]


def _notify_of_other_orders(route: _Order, orders: Sequence[_Order], cure: str) -> None:
    """Name the first order from each place that does not fit the route."""
    others: dict[str, _Order] = {}
    for order in orders:
        if order.stages != sorted(order.stages, key=route.stages.index):
            others.setdefault(order.origin, order)
    if others:
        notify(f"{route}, which is taken as the route. But {'; '.join(map(str, others.values()))}. {cure}")


def _visits_by_job(times: Table, stages: Sequence[str]) -> list[list[str]]:
    """Return the distinct orders in which the rows of times name a job's stages, on its first line."""
    visits: dict[str, dict[int, None]] = {}
    first_lines: dict[str, object] = {}
    lines = [times.column(position) for role in ("factory", "line") for position in times.positions(role)]
    for job, stage, *line in zip(times.text("job"), times.indices("stage", stages).tolist(), *lines, strict=True):
        if first_lines.setdefault(job, line) == line:
            visits.setdefault(job, {})[stage] = None
    return [[stages[stage] for stage in order] for order in dict.fromkeys(map(tuple, visits.values()))]


def _by_sequence(table: Table | None, stages: Sequence[str]) -> _Order | None:
    """Return the route that the table's column "sequence" gives, or None if there is none."""
    if table is None:
        return None
    _infer_sequence(table)
    steps = table.optional("sequence", np.nan)
    if steps is None:
        return None
    place = f'{table.place}, column "{table.header[table.find("sequence")]}"'
    stage = table.indices("stage", stages)
    # In the table of times, each job may count its own operations.
    job = indexed(table.text("job"))[0] if "job" in table.layout.required else np.zeros(len(table), int)
    chains = _chains(table, job, stage, steps)
    try:
        order = common_route(chains)
    except CrossingRoutes as crossing:
        ways = "; ".join(f'"{stages[step.source]}" comes before "{stages[step.target]}"' for step in crossing.steps)
        raise InputError(
            f"{place}: all jobs must pass the stages in one order, but {ways}. Correct the numbers"
        ) from None
    if len(order) == len(stages):
        return _Order(place, [stages[index] for index in order])
    if order != sorted(order):
        missing = next(name for index, name in enumerate(stages) if index not in order)
        raise InputError(
            f'{place}: the stage "{missing}" has no number, so its place in the route is not known. Add one'
        )
    return _Order(place, list(stages))  # the table of machines agrees, and places the others


def _infer_sequence(table: Table) -> None:
    """A column such as "Step" or "Operation no." gives the sequence, if it holds numbers."""
    if "sequence" not in table:
        candidates = table.free_columns_for("sequence")
        if table.layout.name == "stages":
            candidates += [
                position for position in table.free_columns() if is_one_of(table.keys[position], STAGE_NUMBERS)
            ]
        with_numbers = [position for position in candidates if Contents(table.column(position)).are_numbers]
        if with_numbers:
            table.assign(with_numbers[0], Role("sequence", Basis.SYNONYM))


def _chains(table: Table, job: np.ndarray, stage: np.ndarray, steps: np.ndarray) -> list[list[int]]:
    """Return each job's stages in the order of their numbers. A number and a stage must go only with each other."""
    rows_by_job: dict[int, dict[int, int]] = {}
    row_of_step: dict[tuple[int, float], int] = {}
    for row in sorted(np.flatnonzero(~np.isnan(steps)).tolist(), key=steps.__getitem__):
        same_stage = rows_by_job.setdefault(job[row], {}).setdefault(int(stage[row]), row)
        same_step = row_of_step.setdefault((job[row], steps[row]), row)
        for other in (same_stage, same_step):
            if (stage[other], steps[other]) != (stage[row], steps[row]):
                flag = table.column_flag(table.find("sequence"), "ignore")
                cure = f"Give each stage one number of its own, or give {flag}"
                raise table.error(row, "sequence", f"this does not fit row {table.row_numbers[other]}. {cure}")
    return [list(rows) for rows in rows_by_job.values()]
