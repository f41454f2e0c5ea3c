"""No-wait: a job leaves a stage as soon as it is done, and starts at its next one as soon as it arrives."""

from collections.abc import Iterator

from dhfs_jax.model.arrays import checked_flags
from dhfs_jax.model.fields import Changes, InstanceFields
from dhfs_jax.model.rules.calendars import has_calendars
from dhfs_jax.model.rules.common.facts import Facts
from dhfs_jax.model.rules.common.routes import on_ways
from dhfs_jax.model.rules.common.rule import Column, Field, Kind, Rule
from dhfs_jax.model.rules.common.violations import Violation, violations_where
from dhfs_jax.model.rules.forced_waits import forced_waits


class NoWait(Rule):
    fields = (
        Field(
            "no_wait",
            "[stage] whether a job must set out from this stage at once, and start its next operation on arrival.",
            version=2,
        ),
    )
    columns = (Column("stages", "no_wait", Kind.FLAG),)

    def checked(self, instance: InstanceFields) -> Changes:
        return {"no_wait": on_ways(checked_flags("no_wait", instance.no_wait, (instance.stages,)))}

    def decoding_can_break(self, instance: InstanceFields) -> bool:
        """A later start avoids every wait, unless machines stop or the job has begun."""
        machines_stop = has_calendars(instance) or instance.failure_rate is not None
        return machines_stop or instance.fixed is not None

    def add_facts(self, facts: Facts) -> None:
        if facts.has_begun.any():
            facts.is_set_aside |= forced_waits(facts.instance)[facts.operations.job, facts.operations.stage]

    def violations(self, facts: Facts) -> Iterator[Violation]:
        start = facts.operations.start
        waits = facts.on_the_way_here(facts.instance.no_wait) & (start > facts.arrival + facts.tolerance)
        waits &= ~facts.is_set_aside[facts.before]
        text = "starts at {}, but arrives at {} and may not wait"
        yield from violations_where(facts, waits, "no wait", text, start, facts.arrival)
