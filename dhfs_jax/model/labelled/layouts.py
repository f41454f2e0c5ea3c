"""For each field of numbers: the axes that it has, and whether its numbers are times.

The fields of shop rules are not listed here. Their layouts follow from the rules' own declarations.
"""

import re
from enum import Enum, auto
from typing import NamedTuple

from dhfs_jax.model.fields import POWERS
from dhfs_jax.model.rules.common.rule import Field, Kind
from dhfs_jax.model.rules.registry import RULE_COLUMNS, RULE_FIELDS, RULE_TABLES

Form = tuple[str, ...]  # the names of an array's axes
SETUP_AXES = ("previous", "next")


class Holds(Enum):
    """What some numbers are."""

    LENGTHS_OF_TIME = auto()
    POINTS_IN_TIME = auto()
    RATES = auto()  # amounts per unit of time
    OTHER_NUMBERS = auto()


class Column(NamedTuple):
    name: str
    holds: Holds


class Layout(NamedTuple):
    """A field is an array in one of its `forms`, the shortest first, or else rows with these `columns`."""

    forms: tuple[Form, ...] = ()
    holds: Holds = Holds.OTHER_NUMBERS
    columns: tuple[Column, ...] = ()

    @property
    def axes(self) -> Form:
        """All axes that the field can have."""
        return self.forms[-1] if self.forms else ()


def layout_of(field: Field) -> Layout:
    """A rule's field gives its axes as "[line, stage]" in its meaning, or its columns as "rows of (job, start)"."""
    rows = re.match(r"rows of \((.*?)\)", field.meaning)
    if rows:
        return Layout(columns=tuple(_column_of(field, name) for name in rows[1].split(", ")))
    forms = [tuple(axes.split(", ")) for axes in re.findall(r"\[([a-z_, ]+)\]", field.meaning)]
    kinds = {column.kind for column in RULE_COLUMNS if column.name == field.name}
    if Kind.POINT_IN_TIME in kinds:
        holds = Holds.POINTS_IN_TIME
    elif Kind.LENGTH_OF_TIME in kinds or field.holds_times:
        holds = Holds.LENGTHS_OF_TIME
    else:
        holds = Holds.OTHER_NUMBERS
    return Layout(tuple(sorted(forms, key=len)), holds)


def _column_of(field: Field, name: str) -> Column:
    tables = [table for table in RULE_TABLES if table.name == field.name]
    if any(name in table.points_in_time for table in tables):
        return Column(name, Holds.POINTS_IN_TIME)
    if any(name in table.lengths_of_time for table in tables):
        return Column(name, Holds.LENGTHS_OF_TIME)
    return Column(name, Holds.OTHER_NUMBERS)


_BY_JOB = (("job",),)
_BY_MACHINE = (("line", "stage", "machine"),)
_BY_OPERATION = (("job", "stage"), ("job", "line", "stage"), ("job", "line", "stage", "machine"))
OPERATION_TIMES = ("processing_time", "time_low", "time_high", "time_deviation")

LAYOUTS = {
    **dict.fromkeys(OPERATION_TIMES, Layout(_BY_OPERATION, Holds.LENGTHS_OF_TIME)),
    **dict.fromkeys(POWERS, Layout(_BY_MACHINE)),
    "machines": Layout((("line", "stage"),)),
    "factory": Layout((("line",),)),
    "order": Layout(_BY_JOB),
    "product_type": Layout(_BY_JOB),
    "weight": Layout(_BY_JOB),
    "due_date": Layout(_BY_JOB, Holds.POINTS_IN_TIME),
    "order_due_date": Layout((("order",),), Holds.POINTS_IN_TIME),
    "standing_power": Layout((("factory",),)),
    "failure_rate": Layout(_BY_MACHINE, Holds.RATES),
    "repair_time": Layout(holds=Holds.LENGTHS_OF_TIME),
    **{field.name: layout_of(field) for field in RULE_FIELDS},
}
# The declarations of these three do not tell their layouts.
LAYOUTS["now"] = LAYOUTS["freeze"] = Layout(holds=Holds.POINTS_IN_TIME)
LAYOUTS["shifts"] = Layout(columns=tuple(Column(name, Holds.OTHER_NUMBERS) for name, _ in LAYOUTS["downtime"].columns))
