"""The rows and bars of a Gantt chart, for the page and for figures."""

from typing import NamedTuple

import numpy as np

from dhfs_jax.formats.results.dispatch_list import due_dates, late_jobs
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.calendars import off_hours, stoppages
from dhfs_jax.model.rules.common.windows import Place
from dhfs_jax.model.schedule import Schedule
from dhfs_jax.model.timeline import Timeline
from dhfs_jax.results.orders import order_of_jobs
from dhfs_jax.results.time_spent import setup_starts, stage_label

PALETTE = (
    *("#77aadd", "#99ddff", "#44bb99", "#bbcc33", "#eedd88", "#ee9966"),
    *("#ffaabb", "#aa99dd", "#aaaa00", "#66cccc", "#cc99bb", "#ccaa88"),
)
LATE = "#cc1111"
SETUP = "#8c8c8c"
DOWN = "#333333"
OFF = "#e9ebef"  # the hours between shifts
BLOCKED = "#e07b00"
NOW = "#0044cc"


class Bars(NamedTuple):
    """The bars of one schedule. Each field has an entry per operation.

    Attributes:
        job: the operation's job.
        row: the chart's row for its machine.
        start: when it starts.
        end: when it ends.
        setup_start: when its setup starts. Without a setup, that is `start`.
        leave: when the job frees the machine. Unless it is blocked, that is `end`.
        late: whether its job is late.
        is_last: whether it is its job's last operation.
    """

    job: np.ndarray
    row: np.ndarray
    start: np.ndarray
    end: np.ndarray
    setup_start: np.ndarray
    leave: np.ndarray
    late: np.ndarray
    is_last: np.ndarray


class Chart:
    """What all Gantt charts of an instance share. There is a row for each machine, by factory, line and stage.

    Attributes:
        row_of_machine: [line, stage, machine] the machine's row.
        line: [row] the line of the row's machine.
        stage: [row] its stage.
        machine: [row] its index in that stage.
        labels: [row] the row's label.
        line_labels: [line] the line's label.
        colour: [job] an index into `PALETTE`. The jobs of an order share one.
        due_date: [job] when the job is due, or NaN.
        time_label: the title of the time axis.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        lines_by_factory = np.argsort(instance.factory, kind="stable")
        places = [
            (line, stage, machine)
            for line in lines_by_factory
            for stage, count in enumerate(instance.machines[line])
            for machine in range(count)
        ]
        self.row_of_machine = np.zeros((instance.lines, instance.stages, instance.machines.max()), int)
        for row, place in enumerate(places):
            self.row_of_machine[place] = row
        self.line, self.stage, self.machine = np.array(places).T
        self.line_labels = _line_labels(instance)
        self.labels = [self._row_label(*place) for place in places]
        self.colour = order_of_jobs(instance) % len(PALETTE)
        self.due_date = due_dates(instance)
        self.time_label = "time" if instance.time_unit is None else f"time ({instance.time_unit})"

    def _row_label(self, line: int, stage: int, machine: int) -> str:
        """Name the line, the stage and the machine, but leave out what is the same in all rows."""
        instance = self.instance
        parts = []
        if instance.lines > 1 or instance.stages == 1:
            parts.append(self.line_labels[line])
        if instance.stages > 1:
            parts.append(stage_label(instance.stage_names[stage]))
        if instance.machine_names:
            parts.append(_with_prefix("M", instance.machine_names[line][stage][machine]))
        elif instance.machines.max() > 1:
            parts.append(f"M{machine + 1}")
        return " · ".join(parts)

    def _on_rows(self, windows: dict[Place, np.ndarray]) -> np.ndarray:
        """Turn each machine's [start or end, window] into one array of (row, start, end)."""
        parts = [np.zeros((0, 3))]
        for place, (starts, ends) in windows.items():
            rows = np.full(len(starts), self.row_of_machine[place])
            parts.append(np.column_stack([rows, starts, ends]))
        return np.concatenate(parts)

    @property
    def downtime(self) -> np.ndarray:
        """The (row, start, end) of each stoppage that does not repeat."""
        return self._on_rows(stoppages(self.instance))

    def off_shift(self, until: float) -> np.ndarray:
        """Return the (row, start, end) of each gap between shifts that starts before `until`."""
        windows = self._on_rows(off_hours(self.instance, until))
        return windows[windows[:, 1] < until]

    def bars(self, schedule: Schedule) -> Bars:
        return self.bars_of(Timeline(self.instance, schedule))

    def bars_of(self, timeline: Timeline) -> Bars:
        operations = timeline.operations
        return Bars(
            job=operations.job,
            row=self.row_of_machine[timeline.place],
            start=operations.start,
            end=operations.end,
            setup_start=setup_starts(timeline),
            leave=timeline.leave,
            late=late_jobs(timeline)[operations.job],
            is_last=timeline.is_last,
        )


def _line_labels(instance: Instance) -> list[str]:
    """Where each factory has one line, the factory's name is enough."""
    if instance.lines > instance.factories:
        names = instance.line_labels
    else:
        names = [instance.factory_names[factory] for factory in instance.factory]
    return [_with_prefix("factory ", name) for name in names]


def _with_prefix(prefix: str, name: str) -> str:
    """A name that is only a number needs a word to say what it numbers."""
    return prefix + name if name.isdigit() else name
