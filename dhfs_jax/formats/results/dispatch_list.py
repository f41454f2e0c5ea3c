"""What each machine does, in order: the list that goes to the shop floor."""

from typing import Any

import numpy as np

from dhfs_jax.formats.results.replanning_marks import marks_of
from dhfs_jax.formats.tables.cells import Columns
from dhfs_jax.model.dates import stamps
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.schedule import Schedule
from dhfs_jax.model.timeline import Timeline

# The list's own headers, in dispatch.csv and in the report.
_OWN_HEADERS = (
    *("factory", "line", "stage", "machine", "position", "job", "order", "product_type", "setup_from", "start", "end"),
    *("blocked_until", "due", "late", "begun", "pinned", "changed", "marks"),
)


def due_dates(instance: Instance) -> np.ndarray:
    """Return when each job is due, or NaN if it never is.

    That is its due date, or else its order's. Its deadline counts instead if that is earlier.
    """
    due = np.full(instance.jobs, np.nan) if instance.due_date is None else instance.due_date
    if instance.order_due_date is not None:
        due = np.where(np.isnan(due), instance.order_due_date[instance.order], due)
    return due if instance.deadline is None else np.fmin(due, instance.deadline)


def late_jobs(timeline: Timeline) -> np.ndarray:
    """Tell for each job whether it ends after it is due."""
    return timeline.completion > due_dates(timeline.instance) + timeline.tolerance


def dispatch_columns(instance: Instance, schedule: Schedule) -> Columns:
    """Return the dispatch list: a row per operation, machine by machine.

    Times are dates where the instance has them. A column for something that the plant lacks is left out.
    """
    timeline = Timeline(instance, schedule)
    operations = timeline.operations
    named = operations.named(instance)
    columns: dict[str, Any] = {name: named[name] for name in ("factory", "line", "stage", "machine")}
    columns["position"] = _positions_on_machines(timeline)
    job_columns = instance.job_columns()
    for name in ("job", "order", "product_type"):
        if name in job_columns:
            columns[name] = np.array(job_columns[name], object)[operations.job]
    if instance.setup_time is not None:
        columns["setup_from"] = _shown(instance, np.where(timeline.setup > 0, timeline.setup_start, np.nan))
    columns["start"] = _shown(instance, operations.start)
    columns["end"] = _shown(instance, operations.end)
    if instance.blocking is not None:
        is_blocked = timeline.leave > operations.end + timeline.tolerance
        columns["blocked_until"] = _shown(instance, np.where(is_blocked, timeline.leave, np.nan))
    due = due_dates(instance)
    if not np.isnan(due).all():
        columns["due"] = _shown(instance, due[operations.job])
        columns["late"] = np.where(late_jobs(timeline)[operations.job], "late", "")
    columns |= _replanning_columns(timeline)
    for header, texts in note_columns(instance).items():
        columns[header] = np.array(texts, object)[operations.job]
    return columns


def note_columns(instance: Instance) -> dict[str, list[str]]:
    """Return the instance's `job_notes`. A header that reads like an earlier one of the list gets "(note)" after it."""
    taken = set(map(_as_read, _OWN_HEADERS))
    columns = {}
    for header, texts in (instance.job_notes or {}).items():
        while _as_read(header) in taken:
            header += " (note)"
        taken.add(_as_read(header))
        columns[header] = list(texts)
    return columns


def _as_read(header: str) -> str:
    return header.casefold().replace("_", " ")


def _replanning_columns(timeline: Timeline) -> dict[str, np.ndarray]:
    instance = timeline.instance
    marks = marks_of(timeline)
    columns = {}
    if instance.now is not None:
        columns["begun"] = np.where(marks.begun, "begun", "")
    if marks.pinned.any():
        columns["pinned"] = np.where(marks.pinned, "pinned", "")
    if instance.old_plan is not None:
        columns["changed"] = np.select([marks.changed, marks.new], ["changed", "new"], "")
    return columns


def _positions_on_machines(timeline: Timeline) -> np.ndarray:
    """Number each machine's operations from 1. The timeline has them machine by machine."""
    rows = np.arange(len(timeline.follows))
    first_row_of_machine = np.maximum.accumulate(np.where(timeline.follows, 0, rows))
    return rows - first_row_of_machine + 1


def _shown(instance: Instance, times: np.ndarray) -> np.ndarray:
    return times.round(9) if instance.start is None else stamps(instance, times)
