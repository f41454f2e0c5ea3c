"""Setups: a machine needs time between two jobs, which depends on both.

A *kind* is what that time depends on: the job itself or its product type, as `setup_by` says. A setup needs the machine
but not the job, so it may be done before the job arrives.

Often a setup depends only on the next job. One row then stands for every previous kind, so that time and memory are
linear in the jobs. `setup_time` still has its full shape, as a view that repeats this row. Arithmetic on that view
would spell it out, so the package reads setups through the functions of this module.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.model.arrays import as_array, broadcast, checked_array, unrepeated
from dhfs_jax.model.fields import Changes, InstanceFields
from dhfs_jax.model.limits import require_within
from dhfs_jax.model.machines import existing_machines, machine_shape
from dhfs_jax.model.rules.common.facts import Facts
from dhfs_jax.model.rules.common.rule import Field, Rule, RuleTable
from dhfs_jax.model.rules.common.violations import Violation, violations_where
from dhfs_jax.model.rules.common.windows import Place

_AXES_BY_MACHINE = 5  # of `setup_time`, where setups differ between lines or machines
# Versions 1 and 2 of the instance format spell out every pair, and hold this many at most. Checkpoints know an instance
# by its text, so this number must stay, whatever becomes of the limit on setup times.
_MOST_PAIRS_IN_STORED_DATA = 50_000_000
VERSION_OF_ANY_PREVIOUS = 3  # the first version in which one row can stand for every previous kind
NO_KIND = -1  # as the previous kind, before a machine's first job


class Setups(Rule):
    fields = (
        Field(
            "setup_time",
            "[stage, previous, next] the setup between two jobs on a machine. Where setups differ between lines or "
            "machines, the axes are [line, stage, machine, previous, next]. Where they depend only on the next job, "
            "give `previous` the length 1, which saves time and memory.",
            version=1,
            holds_times=True,
        ),
        Field(
            "initial_setup",
            "[stage, next] or [line, stage, machine, next] the setup before a machine's first job.",
            version=1,
            holds_times=True,
        ),
    )
    tables = (RuleTable("setups", ("stage", "previous", "next", "time"), lengths_of_time=("time",)),)

    def checked(self, instance: InstanceFields) -> Changes:
        """Both fields get the same first axes. One that is not given is 0."""
        if instance.setup_by == "product_type" and instance.product_type is None:
            raise InputError("setup_by: setups go by product type, but the jobs have no `product_type`")
        kinds = instance.jobs if instance.setup_by == "job" else len(instance.product_type_names)
        between = _as_numbers("setup_time", instance.setup_time)
        initial = _as_numbers("initial_setup", instance.initial_setup)

        places = _shape_of_places(instance, between, initial)
        between = _one_row_if_alike(_in_shape("setup_time", between, places, (kinds, kinds)))
        initial = _in_shape("initial_setup", initial, places, (kinds,))
        require_within("setup times", between.size)
        between = checked_array("setup_time", unrepeated(between), between.shape)
        initial = checked_array("initial_setup", unrepeated(initial), initial.shape)
        if between.ndim == _AXES_BY_MACHINE:
            table = _without_repeats(_in_one_table(between, initial), instance.machines)
            between = _one_row_if_alike(table[..., :-1, :]).copy()
            initial = table[..., -1, :].copy()
        return {"setup_time": for_every_previous(between), "initial_setup": initial}

    def format_version(self, instance: InstanceFields) -> int:
        if instance.setup_time.size > _MOST_PAIRS_IN_STORED_DATA:
            return VERSION_OF_ANY_PREVIOUS
        return 2 if instance.setup_time.ndim == _AXES_BY_MACHINE else 1

    def times(self, instance: InstanceFields) -> list[np.ndarray]:
        return [distinct_setups(instance), instance.initial_setup]

    def longest_delay(self, instance: InstanceFields) -> float:
        longest_by_stage = setup_table(instance).max((0, 2, 3, 4))
        return instance.jobs * longest_by_stage.sum()

    def add_facts(self, facts: Facts) -> None:
        operations = facts.operations
        table = setup_table(facts.instance)
        kind = setup_kinds(facts.instance)
        previous_kind = np.where(facts.follows, kind[facts.previous_job], NO_KIND)
        line = operations.line if table.shape[0] > 1 else 0
        machine = operations.machine if table.shape[2] > 1 else 0
        facts.setup = table[line, operations.stage, machine, row_after(table, previous_kind), kind[operations.job]]

    def violations(self, facts: Facts) -> Iterator[Violation]:
        start = facts.operations.start
        lacks_time = facts.up_time(facts.free, start) < facts.setup - facts.tolerance
        is_unprepared = (facts.setup > 0) & lacks_time & ~facts.finds_machine_taken
        text = "starts at {}, before its setup can end at {}"
        yield from violations_where(facts, is_unprepared, "setup", text, start, facts.set_up)


def setup_kinds(instance: InstanceFields) -> np.ndarray:
    """[job]: each job's index in the setup tables."""
    return np.arange(instance.jobs) if instance.setup_by == "job" else instance.product_type


def setup_between(instance: InstanceFields, place: Place, previous_job: int | None, job: int) -> float:
    """One machine's setup between two jobs. Without a previous job, it is the setup before the machine's first."""
    if instance.setup_time is None:
        return 0
    if instance.setup_time.ndim == _AXES_BY_MACHINE:
        lines, _, machines = instance.setup_time.shape[:3]
        where: tuple[int, ...] = (place.line if lines > 1 else 0, place.stage, place.machine if machines > 1 else 0)
    else:
        where = (place.stage,)
    kind = setup_kinds(instance)
    if previous_job is None:
        return float(instance.initial_setup[where][kind[job]])
    return float(instance.setup_time[where][kind[previous_job], kind[job]])


def setup_table(instance: InstanceFields) -> np.ndarray:
    """[line, stage, machine, previous, next] setups. One more `previous`, the last, is for a machine's first job.

    The axes of lines and of machines have length 1 where setups are alike along them. Where the previous kind does not
    matter, one row stands for all. So find a previous kind's row with `row_after`.
    """
    table = _in_one_table(distinct_setups(instance), instance.initial_setup)
    return table if table.ndim == _AXES_BY_MACHINE else table[None, :, None]


def has_row_per_kind(shape: tuple[int, ...]) -> bool:
    """Whether each previous kind has its own row, in a table of this shape whose last two axes are `setup_table`'s."""
    rows, kinds = shape[-2:]
    return rows == kinds + 1


def row_after(table: np.ndarray, previous_kind: Any) -> Any:
    """The row with the setups after a kind, or after `NO_KIND`. The table's last two axes are `setup_table`'s."""
    return previous_kind if has_row_per_kind(table.shape) else np.where(previous_kind == NO_KIND, -1, 0)


def distinct_setups(instance: InstanceFields) -> np.ndarray:
    """`setup_time`, with length 1 for `previous` where setups do not depend on it."""
    repeats_one_row = instance.setup_time.strides[-2] == 0
    return instance.setup_time[..., :1, :] if repeats_one_row else instance.setup_time


def for_every_previous(distinct: np.ndarray) -> np.ndarray:
    """The reverse of `distinct_setups`: a read-only view with a row for each previous kind."""
    *places, _, kinds = distinct.shape
    return np.broadcast_to(distinct, (*places, kinds, kinds))


def stored_setups(instance: InstanceFields) -> np.ndarray:
    """`setup_time` as JSON texts and digests have it: in full, unless that is too large for the older versions."""
    return distinct_setups(instance) if instance.setup_time.size > _MOST_PAIRS_IN_STORED_DATA else instance.setup_time


def _as_numbers(name: str, given: Any) -> np.ndarray:
    """A copy in which a view's repeats still take no memory. None gives 0."""
    if isinstance(given, np.ndarray):
        return np.broadcast_to(as_array(name, unrepeated(given)), given.shape)
    return as_array(name, 0 if given is None else given)


def _one_row_if_alike(between: np.ndarray) -> np.ndarray:
    """Give `previous` the length 1 if all its rows are alike. Their bytes count, because JSON tells -0.0 from 0.0."""
    rows = np.moveaxis(unrepeated(between), -2, 0)
    first_row = rows[0].tobytes()
    are_alike = all(row.tobytes() == first_row for row in rows[1:])
    return between[..., :1, :] if are_alike else between


def _in_one_table(between: np.ndarray, initial: np.ndarray) -> np.ndarray:
    return np.concatenate([between, initial[..., None, :]], -2)


def _shape_of_places(instance: InstanceFields, between: np.ndarray, initial: np.ndarray) -> tuple[int, ...]:
    """The lengths of the first axes: [stage], or [line, stage, machine] if either table has those."""
    given = []
    if between.ndim == _AXES_BY_MACHINE:
        given.append(between.shape[:3])
    if initial.ndim == _AXES_BY_MACHINE - 1:
        given.append(initial.shape[:3])
    if not given:
        return (instance.stages,)
    given_lines, _, given_machines = np.max(given, 0)
    lines, stages, machines = machine_shape(instance)
    line_axis = lines if given_lines > 1 else 1
    machine_axis = machines if given_machines > 1 else 1
    return line_axis, stages, machine_axis


def _in_shape(name: str, given: np.ndarray, places: tuple[int, ...], kinds: tuple[int, ...]) -> np.ndarray:
    """A view of the table with all its axes at full length."""
    is_by_stage = given.ndim == 1 + len(kinds)
    if is_by_stage and len(places) > 1:  # the other table is by machine, so this one needs that axis too
        given = given[:, None]
    return broadcast(name, given, (*places, *kinds))


def _without_repeats(table: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Shrink the axes of lines and machines to length 1 where setups are alike along them, or drop both.

    So equal plants compare equal. A machine that does not exist is ignored, and gets no setups.
    """
    exists: Any = existing_machines(counts)[..., : table.shape[2]]
    if len(table) == 1:
        exists = exists.any(0, keepdims=True)
    machines_are_alike = (table == table[:, :, :1])[exists].all()
    if machines_are_alike:
        table = table[:, :, :1]
        exists = exists[:, :, :1]
    table = table * exists[..., None, None]
    of_any_line = table.max(0, keepdims=True)  # a line that lacks a machine has 0 there, so another line's setups win
    lines_are_alike = (table == of_any_line)[exists].all()
    if lines_are_alike:
        table = of_any_line
    return table[0, :, 0] if table.shape[0] == table.shape[2] == 1 else table
