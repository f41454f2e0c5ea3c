"""Blocking: a stage has no buffer after it, so a finished job keeps its machine until it can move on."""

from collections.abc import Iterator

import numpy as np

from dhfs_jax.model.arrays import checked_flags
from dhfs_jax.model.fields import Changes, InstanceFields
from dhfs_jax.model.rules.common.facts import Facts, has_further_stage, is_continued_by, is_fixed
from dhfs_jax.model.rules.common.routes import on_ways
from dhfs_jax.model.rules.common.rule import Column, Field, Kind, Rule
from dhfs_jax.model.rules.common.violations import Violation, violations_where


class Blocking(Rule):
    fields = (
        Field("blocking", "[stage] whether a job keeps its machine until it sets out for its next stage.", version=2),
    )
    columns = (Column("stages", "blocking", Kind.FLAG),)

    def checked(self, instance: InstanceFields) -> Changes:
        return {"blocking": on_ways(checked_flags("blocking", instance.blocking, (instance.stages,)))}

    def decoding_can_break(self, instance: InstanceFields) -> bool:
        """A job that has begun may still stand on a machine that a solution gives to another one."""
        return instance.fixed is not None

    def add_facts(self, facts: Facts) -> None:
        facts.is_blocking = facts.instance.blocking[facts.operations.stage]
        if facts.has_begun.any():
            facts.is_set_aside |= facts.is_blocking & _was_taken_off_its_machine(facts)

    def violations(self, facts: Facts) -> Iterator[Violation]:
        is_blocked = facts.finds_machine_taken & ~facts.overlaps
        text = 'starts at {}, before job "{previous}" can move on at {}'
        yield from violations_where(
            facts, is_blocked, "blocking", text, facts.operations.start, facts.previous_job_left
        )


def _was_taken_off_its_machine(facts: Facts) -> np.ndarray:
    """Whether the machine has begun its next job, although nothing says that this one has gone on."""
    machine_went_on = np.roll(facts.follows & facts.has_begun, -1)
    job_went_on = is_continued_by(facts, is_fixed(facts))
    return machine_went_on & has_further_stage(facts.instance, facts.operations) & ~job_went_on
