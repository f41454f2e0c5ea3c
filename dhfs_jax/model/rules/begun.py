"""Work that has begun: in a new plan for a running plant, the `fixed` operations stay, and others start from `now`."""

from collections.abc import Iterable, Iterator

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.model.arrays import checked_array, checked_rows
from dhfs_jax.model.dates import time_text
from dhfs_jax.model.fields import Changes, InstanceFields
from dhfs_jax.model.rules.common.facts import Facts
from dhfs_jax.model.rules.common.rule import Field, Rule, RuleTable
from dhfs_jax.model.rules.common.violations import Violation, violation_at, violations_where
from dhfs_jax.model.schedule import fixed_operations

# The columns of `fixed`.
_WIDTH = 6
_INDICES = slice(0, 4)
_START, _END = 4, 5


class BegunWork(Rule):
    fields = (
        Field(
            "now",
            "the time before which only the `fixed` operations may start. `solve` sets it when it replans. "
            "With `fixed` alone, it is 0.",
            version=2,
            holds_times=True,
        ),
        Field(
            "fixed",
            "rows of (job, line, stage, machine, start, end) for operations that stay as they are. One that starts "
            "before `now` has begun, and has its actual times. A later one is a pin, around which others are planned.",
            version=2,
        ),
    )
    tables = (RuleTable("fixed", ("job", "stage", "machine", "start", "end"), points_in_time=("start", "end")),)

    def checked(self, instance: InstanceFields) -> Changes:
        """The rows are put in order of time. Whether they keep the other rules is for `contradictions` to say."""
        rows = checked_rows("fixed", instance.fixed, _WIDTH)
        if instance.now is None and rows is None:
            return {"fixed": None}
        if rows is not None:
            _require_real_operations(instance, rows)
            rows = rows[np.lexsort((rows[:, _END], rows[:, _START]))]
        return {"fixed": rows, "now": float(checked_array("now", 0 if instance.now is None else instance.now, ()))}

    def times(self, instance: InstanceFields) -> list[np.ndarray]:
        fixed = fixed_operations(instance)
        return [*super().times(instance), fixed.start, fixed.end]

    def latest_start(self, instance: InstanceFields) -> float:
        return instance.now or 0

    def add_facts(self, facts: Facts) -> None:
        now = facts.instance.now or 0
        facts.earliest_setup = np.where(_is_fixed(facts), 0, now)

    def violations(self, facts: Facts) -> Iterator[Violation]:
        start = facts.operations.start
        is_fixed = _is_fixed(facts)
        now = np.full(len(start), facts.instance.now)
        is_in_the_past = ~is_fixed & facts.starts_before(now)
        yield from violations_where(
            facts, is_in_the_past, "now", "starts at {}, before the new plan does at {}", start, now
        )
        yield from _moved_operations(facts)

    def contradictions(self, facts: Facts) -> Iterable[Violation]:
        """There are none, because the fixed operations are where they must be."""
        return ()


def _require_real_operations(instance: InstanceFields, rows: np.ndarray) -> None:
    job, line, stage, machine = checked_array("fixed", rows[:, _INDICES], (len(rows), 4), whole=True).T
    is_known = (job < instance.jobs) & (line < instance.lines) & (stage < instance.stages)
    # Only a line and a stage that exist can be asked for their number of machines.
    is_known[is_known] = machine[is_known] < instance.machines[line[is_known], stage[is_known]]
    if not is_known.all():
        raise InputError(f"fixed[{is_known.argmin()}]: the instance has no such job, line, stage or machine")
    if len(np.unique(job * instance.stages + stage)) < len(rows):
        raise InputError("fixed: a job stands twice at one stage")


def _is_fixed(facts: Facts) -> np.ndarray:
    instance = facts.instance
    fixed = fixed_operations(instance)
    by_job_and_stage = np.zeros((instance.jobs, instance.stages), bool)
    by_job_and_stage[fixed.job, fixed.stage] = True
    return by_job_and_stage[facts.operations.job, facts.operations.stage]


def _moved_operations(facts: Facts) -> Iterator[Violation]:
    instance = facts.instance
    fixed = fixed_operations(instance)
    planned = np.full((instance.jobs, instance.stages, _WIDTH), np.inf)  # a missing operation counts as moved
    planned[facts.operations.job, facts.operations.stage] = facts.operations.rows
    has_moved = (np.abs(planned[fixed.job, fixed.stage] - fixed.rows) > facts.tolerance).any(1)
    for row in np.flatnonzero(has_moved):
        span = f"{time_text(instance, fixed.start[row])} to {time_text(instance, fixed.end[row])}"
        yield violation_at("fixed operation", instance, fixed, row, f"it must stay there, from {span}")
