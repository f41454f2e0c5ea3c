"""Setups: a machine needs time between two jobs, which depends on both.

A *kind* is what that time depends on: the job itself or its product type, as `setup_by` says. A setup needs the machine
but not the job, so it may be done before the job arrives.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.model.arrays import as_array, checked_array
from dhfs_jax.model.fields import Changes, InstanceFields
from dhfs_jax.model.limits import require_within
from dhfs_jax.model.machines import existing_machines, machine_shape
from dhfs_jax.model.rules.common.facts import Facts
from dhfs_jax.model.rules.common.rule import Field, Rule, RuleTable
from dhfs_jax.model.rules.common.violations import Violation, violations_where
from dhfs_jax.model.rules.common.windows import Place

_AXES_BY_MACHINE = 5  # of `setup_time`, where setups differ between lines or machines


class Setups(Rule):
    fields = (
        Field(
            "setup_time",
            "[stage, previous, next] the setup between two jobs on a machine. Where setups differ between lines or "
            "machines, the axes are [line, stage, machine, previous, next].",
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
        between = as_array("setup_time", 0 if instance.setup_time is None else instance.setup_time)
        initial = as_array("initial_setup", 0 if instance.initial_setup is None else instance.initial_setup)

        places = _shape_of_places(instance, between, initial)
        require_within("setup times", int(np.prod(places)) * kinds * kinds)
        between = _checked_table("setup_time", between, places, (kinds, kinds))
        initial = _checked_table("initial_setup", initial, places, (kinds,))
        if between.ndim == _AXES_BY_MACHINE:
            table = _without_repeats(_in_one_table(between, initial), instance.machines)
            between = table[..., :-1, :].copy()
            initial = table[..., -1, :].copy()
        return {"setup_time": between, "initial_setup": initial}

    def format_version(self, instance: InstanceFields) -> int:
        return 2 if instance.setup_time.ndim == _AXES_BY_MACHINE else 1

    def longest_delay(self, instance: InstanceFields) -> float:
        longest_by_stage = setup_table(instance).max((0, 2, 3, 4))
        return instance.jobs * longest_by_stage.sum()

    def add_facts(self, facts: Facts) -> None:
        operations = facts.operations
        table = setup_table(facts.instance)
        kind = setup_kinds(facts.instance)
        previous_kind = np.where(facts.follows, kind[facts.previous_job], -1)  # the last row is for a first job
        line = operations.line if table.shape[0] > 1 else 0
        machine = operations.machine if table.shape[2] > 1 else 0
        facts.setup = table[line, operations.stage, machine, previous_kind, kind[operations.job]]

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

    The axes of lines and of machines have length 1 where setups are alike along them.
    """
    table = _in_one_table(instance.setup_time, instance.initial_setup)
    return table if table.ndim == _AXES_BY_MACHINE else table[None, :, None]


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


def _checked_table(name: str, given: np.ndarray, places: tuple[int, ...], kinds: tuple[int, ...]) -> np.ndarray:
    is_by_stage = given.ndim == 1 + len(kinds)
    if is_by_stage and len(places) > 1:  # the other table is by machine, so this one needs that axis too
        given = given[:, None]
    return checked_array(name, given, (*places, *kinds))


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
