"""The list of all shop rules, and what follows from their declarations."""

import numpy as np

from dhfs_jax.model.fields import InstanceFields
from dhfs_jax.model.rules.begun import BegunWork
from dhfs_jax.model.rules.blocking import Blocking
from dhfs_jax.model.rules.calendars import Calendars
from dhfs_jax.model.rules.common.rule import Column, Kind, Rule
from dhfs_jax.model.rules.deadline import Deadline
from dhfs_jax.model.rules.no_wait import NoWait
from dhfs_jax.model.rules.old_plan import OldPlan
from dhfs_jax.model.rules.release import Release
from dhfs_jax.model.rules.resources import Resources
from dhfs_jax.model.rules.setups import Setups
from dhfs_jax.model.rules.skipping import Skipping
from dhfs_jax.model.rules.transport import Transport

# Data are checked, columns are written and violations are listed in this order.
RULES: tuple[Rule, ...] = (
    Skipping(),
    Blocking(),
    Setups(),
    Calendars(),
    Release(),
    NoWait(),
    Transport(),
    Resources(),
    Deadline(),
    BegunWork(),
    OldPlan(),
)
RULE_FIELDS = tuple(field for rule in RULES for field in rule.fields)
RULE_COLUMNS = tuple(column for rule in RULES for column in rule.columns)
RULE_TABLES = tuple(table for rule in RULES for table in rule.tables)


def rules_in_force(instance: InstanceFields) -> list[Rule]:
    return [rule for rule in RULES if rule.is_in_force(instance)]


def columns_in(table: str) -> list[Column]:
    """The columns that rules add to one of the tables "jobs", "stages" and "machines"."""
    return [column for column in RULE_COLUMNS if column.table == table]


def _job_columns() -> tuple[Column, ...]:
    """Due dates and weights belong to no rule. They join the rules' columns, of which the release is the first."""
    release, *later_columns = columns_in("jobs")
    due_date = Column("jobs", "due_date", Kind.POINT_IN_TIME, blank=np.nan)
    weight = Column("jobs", "weight", Kind.NUMBER, blank=1.0)
    return release, due_date, *later_columns, weight


# All numbers that a job has for itself, in the order in which tables show them.
JOB_COLUMNS = _job_columns()
