"""The sections that follow the processing times in the sets of Ruiz and his co-authors.

A section starts with a word on a line of its own, such as SSD or Reldue. The sets differ in which sections they have,
and in their order.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dhfs_jax.formats.benchmarks.rows import Fields, Rows
from dhfs_jax.model.machines import existing_machines

_LOWER_BOUND_LINE = r"LBCmax\s*:?\s*[\d.]+"
_UNSUPPORTED = {
    "SIST": "setups that do not depend on the previous job, which are read only from the table setups of a workbook",
    "NOIDLE": "machines that may never be idle, which the model does not have",
}


class _Section(NamedTuple):
    """A section's word, and its reader, which takes the fields that were read before and returns new ones."""

    word: str
    read: Callable[[Rows, Fields], Fields]


def with_sections(rows: Rows, fields: Fields) -> Fields:
    """Read any sections that come next, and return `fields` with what they add."""
    windows_end = None
    while True:
        if rows.skip_if(_LOWER_BOUND_LINE):
            rows.remarks.append("ignored LBCmax, the file's lower bound on the makespan")
        elif windows_end is None and rows.skip_if("DDW:?"):
            windows_end = _ends_of_due_windows(rows, len(fields["processing_time"]))
        elif section := _next_section(rows):
            fields = fields | section.read(rows, fields)
        else:
            break
    if windows_end is None:
        return fields
    return fields | _tardiness_fields(windows_end, fields.get("weight"))


def _next_section(rows: Rows) -> _Section | None:
    """Pass the word that starts a section, if one comes next."""
    for word, content in _UNSUPPORTED.items():
        if rows.skip_if(f"{word}:?"):
            raise rows.error(f"the section {word} gives {content}. Delete it to plan without them")
    return next((section for section in _SECTIONS if rows.skip_if(f"{section.word}:?")), None)


def _tardiness_fields(due_date: np.ndarray, weight: np.ndarray | None) -> Fields:
    objective = "total_tardiness" if weight is None else "weighted_tardiness"
    return {"due_date": due_date, "weight": weight, "objectives": (objective,)}


def _require_not_yet_given(rows: Rows, fields: Fields, field: str, what: str) -> None:
    if field in fields:
        raise rows.error(f"the file gives {what} a second time. Delete one of the two")


def _due_dates(rows: Rows, fields: Fields) -> Fields:
    _require_not_yet_given(rows, fields, "due_date", "due dates")
    jobs = len(fields["processing_time"])
    return _tardiness_fields(rows.read_row(jobs, "the due dates"), weight=None)


def _releases_and_due_dates(rows: Rows, fields: Fields) -> Fields:
    """Read each job's release, due date, weight of earliness and weight of tardiness. Any of them may be -1."""
    _require_not_yet_given(rows, fields, "due_date", "due dates")
    jobs = len(fields["processing_time"])
    what = "the release, due date and two weights of job"
    release, due_date, earliness_weight, weight = rows.read_matrix(jobs, 4, what, gaps=True).T
    if (earliness_weight > 0).any():
        rows.remarks.append("ignored the third column of Reldue, the weights of earliness: an early job costs nothing")
    added = _tardiness_fields(due_date, _filled(rows, weight, 1, "weight"))
    added["release"] = _filled(rows, release, 0, "release")
    if np.isnan(due_date).all():
        return added | {"due_date": None, "objectives": ("makespan",)}
    if np.isnan(due_date).any():
        rows.remarks.append("in Reldue, a due date of -1 was read as none")
    return added


def _filled(rows: Rows, column: np.ndarray, default: float, what: str) -> np.ndarray | None:
    """Return a column of Reldue with `default` in its gaps, or None if it has only gaps."""
    is_gap = np.isnan(column)
    if is_gap.all():
        return None
    if is_gap.any():
        rows.remarks.append(f"in Reldue, a {what} of -1 was read as {default}")
    return np.where(is_gap, default, column)


def _ends_of_due_windows(rows: Rows, jobs: int) -> np.ndarray:
    rows.remarks.append("the due dates are the ends of the windows under DDW. A job that ends earlier costs nothing")
    return rows.read_matrix(jobs, 2, "the due window of job")[:, 1]


def _setups(rows: Rows, fields: Fields) -> Fields:
    """Read a matrix for each machine if each has times of its own, and otherwise for each stage."""
    _require_not_yet_given(rows, fields, "setup_time", "setups")
    times = fields["processing_time"]
    jobs = len(times)
    has_time_per_machine = times.ndim == 4
    if not has_time_per_machine:
        setups = rows.read_setups(times.shape[-1], jobs, "machine", labelled=True)
        rows.remark_on_diagonals(setups)
        return {"setup_time": setups}

    _, _, stages, most_machines = times.shape
    rows.require_setups_within(stages * most_machines, jobs)
    exists = existing_machines(fields.get("machines", np.full(stages, most_machines)))  # [stage, machine]
    setups = rows.read_setups(exists.sum(), jobs, "machine", labelled=True)
    rows.remark_on_diagonals(setups)
    by_machine = np.zeros((1, stages, most_machines, jobs, jobs))  # [line, stage, machine, previous job, next job]
    by_machine[0, exists] = setups
    return {"setup_time": by_machine}


_SECTIONS = (
    _Section("SSD", _setups),
    _Section("Reldue", _releases_and_due_dates),
    _Section("Duedate", _due_dates),
)
