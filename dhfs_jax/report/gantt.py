"""The rows and bars of a Gantt chart, for the page and for figures."""

from typing import NamedTuple

import numpy as np

from dhfs_jax.model.instance import Instance
from dhfs_jax.model.schedule import Schedule
from dhfs_jax.model.timeline import Timeline

PALETTE = (
    *("#77aadd", "#99ddff", "#44bb99", "#bbcc33", "#eedd88", "#ee9966"),
    *("#ffaabb", "#aa99dd", "#aaaa00", "#66cccc", "#cc99bb", "#ccaa88"),
)
LATE, SETUP, DOWN = "#cc1111", "#b8b8b8", "#333333"


class Bars(NamedTuple):
    """An entry per operation. `setup` ends at `start`, and `late` marks every operation of a late job."""

    job: np.ndarray
    row: np.ndarray
    start: np.ndarray
    end: np.ndarray
    setup: np.ndarray
    late: np.ndarray
    is_last: np.ndarray


class Chart:
    """A row for each machine, by factory, line and stage."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        lines = np.argsort(instance.factory, kind="stable")
        places = [
            (line, stage, machine)
            for line in lines
            for stage, count in enumerate(instance.machines[line])
            for machine in range(count)
        ]
        self.line = np.array(places)[:, 0]
        self._row = np.zeros((instance.lines, instance.stages, instance.machines.max()), int)
        self._row[tuple(np.transpose(places))] = np.arange(len(places))
        names = (
            instance.line_labels
            if instance.lines > instance.factories
            else [instance.factory_names[f] for f in instance.factory]
        )
        self.line_labels = [f"factory {name}" if name.isdigit() else name for name in names]
        self.labels = [self._label(*place) for place in places]
        self.colour = (np.arange(instance.jobs) if instance.order is None else instance.order) % len(PALETTE)
        self.due_date = np.full(instance.jobs, np.nan) if instance.due_date is None else instance.due_date
        if instance.order_due_date is not None:
            self.due_date = np.where(np.isnan(self.due_date), instance.order_due_date[instance.order], self.due_date)

    def _label(self, line: int, stage: int, machine: int) -> str:
        name, parts = self.instance.stage_names[stage], [self.line_labels[line]]
        parts += [f"stage {name}" if name.isdigit() else name] * (self.instance.stages > 1)
        if self.instance.machine_names:
            own = self.instance.machine_names[line][stage][machine]
            return " · ".join([*parts, f"M{own}" if own.isdigit() else own])
        return " · ".join(parts + [f"M{machine + 1}"] * bool(self.instance.machines.max() > 1))

    @property
    def downtime(self) -> np.ndarray:
        """Rows of (row, start, end)."""
        windows = np.zeros((0, 5)) if self.instance.downtime is None else self.instance.downtime
        return np.c_[self._row[tuple(windows[:, :3].astype(int).T)], windows[:, 3:]]

    def bars(self, schedule: Schedule) -> Bars:
        timeline = Timeline(self.instance, schedule)
        done = timeline.operations
        is_last, completion = done.stage == self.instance.stages - 1, np.zeros(self.instance.jobs)
        completion[done.job[is_last]] = done.end[is_last]
        late = (completion > self.due_date + timeline.tolerance)[done.job]
        return Bars(done.job, self._row[timeline.place], done.start, done.end, timeline.setup, late, is_last)
