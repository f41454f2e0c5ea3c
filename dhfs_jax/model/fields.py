"""The fields of an instance, before and apart from their checks.

`Instance` adds the checks, for which it needs the shop rules. The rules read only this class, so that they need not
import `Instance` in turn.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from dhfs_jax.model.timing.zones import is_offset

Numbers = Any  # anything that NumPy turns into an array; once the instance is built, a read-only array or None
Changes = dict[str, Any]  # new values of some fields, by name

POWERS = ("processing_power", "idle_power", "waiting_power", "breakdown_power")


class JobNotes(Mapping[str, tuple[str, ...]]):
    """Checked notes: by header, a text for each job. Unlike a mapping proxy, this read-only mapping can be pickled."""

    def __init__(self, columns: Mapping[str, tuple[str, ...]]) -> None:
        self._columns = dict(columns)

    def __getitem__(self, header: str) -> tuple[str, ...]:
        return self._columns[header]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return repr(self._columns)


@dataclass(frozen=True, eq=False, repr=False)
class InstanceFields:
    """`Instance` describes each field.

    A new field goes last, and defaults to None. Checkpoints and studies know an instance by its JSON text, which has
    the fields in this order.
    """

    processing_time: Numbers
    machines: Numbers = None
    _: KW_ONLY
    factory: Numbers = None
    release: Numbers = None
    due_date: Numbers = None
    weight: Numbers = None
    order: Numbers = None
    order_due_date: Numbers = None
    product_type: Numbers = None
    setup_time: Numbers = None
    initial_setup: Numbers = None
    setup_by: str = "job"
    processing_power: Numbers = None
    idle_power: Numbers = None
    waiting_power: Numbers = None
    breakdown_power: Numbers = None
    standing_power: Numbers = None
    resource_stock: Numbers = None
    resource_need: Numbers = None
    downtime: Numbers = None
    time_low: Numbers = None
    time_high: Numbers = None
    time_deviation: Numbers = None
    failure_rate: Numbers = None
    repair_time: Numbers = None
    name: str = "instance"
    job_names: Sequence[str] = ()
    factory_names: Sequence[str] = ()
    line_names: Sequence[str] = ()
    stage_names: Sequence[str] = ()
    order_names: Sequence[str] = ()
    product_type_names: Sequence[str] = ()
    objectives: Sequence[str] = ()
    dispatch: str | None = None
    machine_names: Sequence[Sequence[Sequence[str]]] = ()
    skipped: Numbers = None
    deadline: Numbers = None
    transport: Numbers = None
    blocking: Numbers = None
    no_wait: Numbers = None
    available_from: Numbers = None
    shifts: Numbers = None
    start: str | None = None
    time_unit: str | None = None
    power_unit: str | None = None
    now: float | None = None
    fixed: Numbers = None
    old_plan: Numbers = None
    freeze: float | None = None
    job_notes: Mapping[str, Sequence[str]] | None = None
    time_zone: str | None = None

    @property
    def jobs(self) -> int:
        """The number of jobs."""
        return self.processing_time.shape[0]

    @property
    def lines(self) -> int:
        """The number of lines in all factories together."""
        return self.processing_time.shape[1]

    @property
    def stages(self) -> int:
        """The number of stages, which is the same on every line."""
        return self.processing_time.shape[2]

    @property
    def factories(self) -> int:
        """The number of factories."""
        return len(self.factory_names)

    @property
    def eligible(self) -> np.ndarray:
        """Whether each line can make each job, as a [job, line] array."""
        stage_lacks_a_time = np.isnan(self.processing_time).all(3)
        return ~stage_lacks_a_time.any(2)

    @property
    def has_power(self) -> bool:
        """Whether any power is given, so that `energy` can be an objective."""
        return any(getattr(self, name) is not None for name in (*POWERS, "standing_power"))

    @property
    def line_labels(self) -> list[str]:
        """Each line's full name, in the form FACTORY/LINE."""
        pairs = zip(self.factory, self.line_names, strict=True)
        return [f"{self.factory_names[factory]}/{line}" for factory, line in pairs]


def shifts_follow_clock_changes(instance: InstanceFields) -> bool:
    """Whether the plant has shifts, and a time zone that may move them against the elapsed time."""
    return instance.shifts is not None and instance.time_zone is not None and not is_offset(instance.time_zone)


def labels_of(instance: InstanceFields) -> tuple[str, ...]:
    """The fields that change nothing in the problem.

    The unit of time matters only where there are dates, and the time zone only where its summer time moves shifts.
    """
    labels = ["power_unit", "job_notes"]
    if instance.start is None:
        labels.append("time_unit")
    if not shifts_follow_clock_changes(instance):
        labels.append("time_zone")
    return tuple(labels)
