"""What the instance says about each operation of a schedule: the ground for checking and measuring."""

import numpy as np

from dhfs_jax.model.instance import Instance
from dhfs_jax.model.machines import setup_table
from dhfs_jax.model.schedule import Schedule


class Timeline:
    """A schedule sorted by machine. Every job must have one operation per stage, on a machine that exists."""

    def __init__(self, instance: Instance, schedule: Schedule) -> None:
        self.instance = instance
        self.operations = ops = schedule.by_machine()
        self.place = (ops.line, ops.stage, ops.machine)
        self.follows = np.r_[False, np.all([axis[1:] == axis[:-1] for axis in self.place], axis=0)]
        self.previous_job = np.roll(ops.job, 1)
        self.previous_end = np.where(self.follows, np.roll(ops.end, 1), 0.0)

        per_machine = instance.processing_time.shape[3] > 1
        self.duration = instance.processing_time[ops.job, ops.line, ops.stage, ops.machine * per_machine]
        ends = np.zeros((instance.jobs, instance.stages + 1))
        ends[:, 0] = 0 if instance.release is None else instance.release
        ends[ops.job, ops.stage + 1] = ops.end
        self.arrival = ends[ops.job, ops.stage]
        self.completion = ends[:, -1]

        self.setup = np.zeros(len(ops.job))
        if instance.setup_time is not None:
            kind = np.arange(instance.jobs) if instance.setup_by == "job" else instance.product_type
            table, previous = setup_table(instance), np.where(self.follows, kind[self.previous_job], -1)
            self.setup = table[ops.line % len(table), ops.stage, ops.machine % table.shape[2], previous, kind[ops.job]]

        # Allow for tables that were rounded to six decimals, and for the last bits of large times.
        typical = min(1.0, float(np.nanmean(instance.processing_time)))
        self.tolerance = 2e-6 * typical + 1e-15 * float(np.abs(ops.end).max())

    def windows(self) -> list[tuple[np.ndarray, float, float]]:
        """Each downtime window: the rows on its machine, its start and its end."""
        if self.instance.downtime is None:
            return []
        shape = (*self.instance.machines.shape, int(self.instance.machines.max()))
        machine = np.ravel_multi_index(self.place, shape)
        affected = np.ravel_multi_index(tuple(self.instance.downtime[:, :3].astype(int).T), shape)
        first, last = np.searchsorted(machine, affected), np.searchsorted(machine, affected, "right")
        return [(np.arange(a, b), w[3], w[4]) for a, b, w in zip(first, last, self.instance.downtime, strict=True)]

    def downtime(self, since: np.ndarray, until: np.ndarray) -> np.ndarray:
        """How long each operation's machine is down between two times."""
        total = np.zeros(len(since))
        for rows, start, end in self.windows():
            total[rows] += np.maximum(0, np.minimum(until[rows], end) - np.maximum(since[rows], start))
        return total
