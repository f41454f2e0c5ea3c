"""The data of one scheduling problem, checked when it is built."""

from dataclasses import dataclass, fields, replace
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from dhfs_jax.model.arrays import unrepeated
from dhfs_jax.model.fields import Changes, InstanceFields, labels_of
from dhfs_jax.model.labelled.plain import plain_fields
from dhfs_jax.model.rules.registry import JOB_COLUMNS, RULE_FIELDS, rules_in_force
from dhfs_jax.model.rules.setups import distinct_setups, for_every_previous
from dhfs_jax.model.validation import CHECKS_AFTER_THE_RULES, CHECKS_BEFORE_THE_RULES

if TYPE_CHECKING:
    import pandas as pd

PRIORITY_WEIGHTS = {1: 2.5, 2: 1.5, 3: 1.0}  # the weight for which each priority in a file stands


@dataclass(frozen=True, eq=False, repr=False)
class Instance(InstanceFields):
    """A plant and its jobs.

    Only `processing_time` is needed. Indices count from 0. A list in brackets, such as [line, stage], gives the axes of
    an array, and anything that NumPy can broadcast to that shape will do. The instance keeps read-only copies.

    A data frame as `processing_time` names the jobs and the stages. Any other Series or frame is aligned to those names
    by its labels. Timedeltas and timestamps are converted into `time_unit`, and counted from `start`. docs/pandas.md
    has the rules.

    Raises:
        InputError: if a field has a wrong shape, value or label, or if fields contradict one another.

    Attributes:
        processing_time: [job, stage] for one line, [job, line, stage] for several, or [job, line, stage, machine]
            where a stage's machines differ. NaN means that the job cannot be made there. It is stored with four axes,
            of which the last has length 1 where machines are alike.
        machines: [line, stage] numbers of machines. By default, the length of the machine axis of `processing_time`.
        factory: [line] the factory of each line, as an index or a name. By default, each line is a factory.
        due_date: [job] when each job should be complete. NaN means that it has no due date.
        weight: [job] the weight of each job's tardiness.
        order: [job] the customer order to which each job belongs, as an index or a name.
        order_due_date: [order] when each customer order should be complete.
        product_type: [job] the product type of each job, as an index or a name.
        setup_by: "job" or "product_type", which says what `previous` and `next` count in `setup_time`.
        processing_power: [line, stage, machine] drawn while the machine works.
        idle_power: [line, stage, machine] drawn between the machine's operations.
        waiting_power: [line, stage, machine] drawn while the machine waits for a resource.
        breakdown_power: [line, stage, machine] drawn while the machine is down, between its first and its last job.
        standing_power: [factory] drawn from time 0 until the factory's last job ends.
        time_low: the least value of each processing time in scenarios, shaped as `processing_time`.
        time_high: the greatest value of each processing time in scenarios.
        time_deviation: the standard deviation of each processing time in scenarios, in place of a range.
        failure_rate: [line, stage, machine] failures per unit of time in scenarios.
        repair_time: the shortest and the longest repair after a failure.
        name: the instance's name in results and reports.
        job_names: a name for each job. By default, things are numbered from 1.
        factory_names: a name for each factory.
        line_names: a name for each line. Lines of different factories may share one.
        stage_names: a name for each stage.
        order_names: a name for each customer order.
        product_type_names: a name for each product type.
        machine_names: nested lists with a name for each line, stage and machine.
        objectives: the objectives that `solve` takes unless it is given others.
        dispatch: the dispatch rule that `solve` takes unless it is given another.
        start: the date and time of time 0, such as "2027-03-30 06:00". It needs `time_unit`.
        time_unit: the unit of all times: "ms", "s", "min", "h", "days" or "weeks". Without `start` it is only a label,
            and instances that differ only in labels are equal.
        time_zone: the plant's time zone, as an IANA name such as "Europe/Berlin" or an offset such as "+02:00".
            `start`, shifts and all dates that are shown follow its wall clock, with its summer time.
        power_unit: a label for the unit of all powers.
        job_notes: columns that the model does not use, by their headers, each with a text for every job. Numbers and
            dates become text. Notes are labels, which the report and the dispatch list show.
    """

    def __post_init__(self) -> None:
        vars(self).update(plain_fields(vars(self), original={}))
        for check in CHECKS_BEFORE_THE_RULES:
            self._store(check(self))
        for rule in rules_in_force(self):
            self._store(rule.checked(self))
        for check in CHECKS_AFTER_THE_RULES:
            self._store(check(self))

    def _store(self, changes: Changes) -> None:
        for name, value in changes.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    def replace(self, **changes: Any) -> "Instance":
        """Make a copy in which some fields have new values.

        Args:
            **changes: the new values, by the fields' names. None removes an optional field. A Series or a frame is
                aligned to this instance's names, and times are converted into its unit.

        Returns:
            A new instance, which has been checked like any other.

        Raises:
            InputError: if the new values are wrong, or do not fit the other fields.
        """
        original = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **plain_fields(changes, original))

    def job_columns(self) -> dict[str, Any]:
        """List the data that each job has for itself, such as its due date.

        Returns:
            Columns by name, with an entry for each job. Orders and product types are given by their names.
        """
        columns: dict[str, Any] = {"job": self.job_names}
        for group, names in (("order", self.order_names), ("product_type", self.product_type_names)):
            indices = getattr(self, group)
            if indices is not None:
                columns[group] = np.array(names, object)[indices]
        for column in JOB_COLUMNS:
            values = getattr(self, column.name)
            if values is not None:
                columns[column.name] = values
        return columns

    def to_frame(self) -> "pd.DataFrame":
        """Summarise the jobs in a table.

        Returns:
            A row for each job, with its `job_columns` and then its least total processing time on each line.
        """
        import pandas as pd

        on_quickest_machines = np.fmin.reduce(self.processing_time, 3)
        time_by_line = dict(zip(self.line_labels, on_quickest_machines.sum(2).T, strict=True))
        return pd.DataFrame(self.job_columns() | time_by_line)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Instance):
            return False
        names = {field.name for field in fields(self)} - (set(labels_of(self)) & set(labels_of(other)))
        return all(_are_equal(getattr(self, name), getattr(other, name)) for name in names)

    def __getstate__(self) -> Changes:
        """Pickling would spell out the view that `setup_time` may be, so the state has only its distinct rows."""
        return vars(self) | {"setup_time": None if self.setup_time is None else distinct_setups(self)}

    def __setstate__(self, state: Changes) -> None:
        setups = state["setup_time"]
        self._store(state | {"setup_time": None if setups is None else for_every_previous(setups)})

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}={getattr(self, name)}" for name in ("jobs", "factories", "lines", "stages"))
        return f"Instance({self.name!r}, {sizes})"

    def _repr_html_(self) -> str:
        from html import escape

        return f"<p>{escape(repr(self))}</p>{self.to_frame().to_html(index=False, max_rows=10)}"


def _are_equal(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        if first.shape != second.shape:
            return False
        first, second = np.broadcast_arrays(unrepeated(first), unrepeated(second))  # a view may repeat one row
        return np.array_equal(first, second, equal_nan=True)
    return type(first) is type(second) and first == second


def _with_the_rules_fields(docstring: str) -> str:
    """Continue the docstring's last list with the fields that the shop rules describe in their modules."""
    docstring = docstring.rstrip()
    first_entry = docstring.partition("Attributes:\n")[2].splitlines()[0]
    indent = first_entry.removesuffix(first_entry.lstrip())  # it depends on the version of Python
    entries = [
        fill(f"{field.name}: {field.meaning}", 116, initial_indent=indent, subsequent_indent=indent + "    ")
        for field in RULE_FIELDS
    ]
    return "\n".join([docstring, *entries, ""])


if Instance.__doc__ and "Attributes:" in Instance.__doc__:  # `python -OO` strips docstrings
    Instance.__doc__ = _with_the_rules_fields(Instance.__doc__)
