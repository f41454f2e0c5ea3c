"""What a shop rule declares. `Instance`, the file formats, the checker and the bounds work from these declarations."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from dhfs_jax.model.fields import Changes, InstanceFields
from dhfs_jax.model.rules.common.facts import Facts
from dhfs_jax.model.rules.common.violations import Violation


class Field(NamedTuple):
    """One of the rule's fields in `InstanceFields`."""

    name: str
    meaning: str  # its entry in the docstring of `Instance`
    version: int  # the first version of the instance format that has it
    holds_times: bool = False  # whether all its numbers are times, in the instance's unit


class Kind(Enum):
    """What the cells of a column hold."""

    LENGTH_OF_TIME = auto()  # converted to the instance's unit
    POINT_IN_TIME = auto()  # a number or a date
    FLAG = auto()  # yes or no
    NUMBER = auto()


class Column(NamedTuple):
    """A column that holds the field of the same name. The readers and the writer of tables need no code for it.

    A column of "stages" is about the way from each stage to a job's next one.
    """

    table: Literal["jobs", "stages", "machines"]
    name: str
    kind: Kind
    blank: float = 0.0  # the value of an empty cell. NaN says that the rule does not apply to that row.
    synonyms: tuple[str, ...] = ()  # other headers that mean this column, in lower case
    notice: str = ""  # what users are told when they fill the column, if its meaning may surprise them


class RuleTable(NamedTuple):
    """A table that only this rule uses. Its reader and its writer are in `formats/plant/`."""

    name: str
    required: tuple[str, ...]  # the columns by which its header is found
    lengths_of_time: tuple[str, ...] = ()  # the columns that are converted to the instance's unit
    points_in_time: tuple[str, ...] = ()  # the columns that may hold dates


class Rule:
    """A rule that a shop may have. A subclass overrides what concerns it.

    The methods after `is_in_force` are called only for instances in which the rule is in force.
    """

    fields: ClassVar[tuple[Field, ...]]
    columns: ClassVar[tuple[Column, ...]] = ()
    tables: ClassVar[tuple[RuleTable, ...]] = ()

    def is_in_force(self, instance: InstanceFields) -> bool:
        return any(getattr(instance, field.name) is not None for field in self.fields)

    # The user's data

    def checked(self, instance: InstanceFields) -> Changes:
        """Return the rule's fields in their stored form, or raise an InputError that names the field and the cause.

        The processing times, the machines, the names and the dates have been checked before.
        """
        raise NotImplementedError

    def format_version(self, instance: InstanceFields) -> int:
        """The oldest version of the instance format that can hold the rule's data."""
        return max((field.version for field in self.fields if getattr(instance, field.name) is not None), default=1)

    # What must be known before a search. The first three let the kernels count in whole numbers that do not overflow.

    def times(self, instance: InstanceFields) -> list[np.ndarray]:
        """All times in the rule's data."""
        values = (getattr(instance, field.name) for field in self.fields if field.holds_times)
        return [np.asarray(times) for times in values if times is not None]

    def latest_start(self, instance: InstanceFields) -> float:
        """The latest time until which the rule can keep a job or a machine from beginning its work."""
        return 0

    def longest_delay(self, instance: InstanceFields) -> float:
        """The most time that the rule can add to a schedule that does one operation at a time."""
        return 0

    def decoding_can_break(self, instance: InstanceFields) -> bool:
        """Whether some solutions decode to schedules that break the rule, so that the search must penalise them."""
        return False

    # The checker

    def add_facts(self, facts: Facts) -> None:
        """Enter what the rule says about each operation, such as its setup.

        It must not read the properties of `facts`. Most are cached, and would then miss what later rules enter.
        """

    def violations(self, facts: Facts) -> Iterable[Violation]:
        """Where a whole schedule breaks the rule. The checker drops what this says about operations that have begun."""
        return ()

    def contradictions(self, facts: Facts) -> Iterable[Violation]:
        """Where the fixed operations break the rule, however the others are planned. `facts` covers only those."""
        return self.violations(facts)
