"""The sentence that tells of missed deadlines, with the cause of each one that provably cannot be met."""

import numpy as np

from dhfs_jax.formats.readable import digits_for, readable, with_unit
from dhfs_jax.model.dates import time_text
from dhfs_jax.model.earliest_ends import Passage, is_later, progress_of, quickest_passages
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.common.facts import has_further_stage
from dhfs_jax.model.schedule import fixed_operations

_UNIT_WORDS = {"ms": "millisecond", "s": "second", "min": "minute", "h": "hour", "days": "day", "weeks": "week"}
_DIGITS_OF_A_TIME = 12  # more would show the rounding in sums of decimals


def missed_text(instance: Instance, missed: dict[str, float]) -> str:
    """Put a result's `missed_deadlines` into a sentence."""
    causes = _Causes(instance, list(missed))
    jobs = []
    for row, (name, late) in enumerate(missed.items()):
        text = f'"{name}" by {with_unit(instance, "makespan", late)}'
        jobs.append(f"{text} ({causes.text(row)})" if causes.is_proven[row] else text)
    listed = ", ".join(jobs)
    return f"no schedule was found that meets every deadline. In the nearest one, these jobs miss theirs: {listed}"


class _Causes:
    """What keeps some jobs from their deadlines even if they come before all others. Each job has a row."""

    def __init__(self, instance: Instance, names: list[str]) -> None:
        job_by_name = {name: job for job, name in enumerate(instance.job_names)}
        self._instance = instance
        self._jobs = np.array([job_by_name[name] for name in names], int)
        self._deadline = instance.deadline[self._jobs]
        self._progress = progress_of(instance)
        self._has_fixed_end = _has_fixed_end(instance)

        around_fixed_work = quickest_passages(instance, self._jobs)
        on_free_machines = quickest_passages(instance, self._jobs, on_free_machines=True)
        self._earliest_end = around_fixed_work.end
        self.is_proven = is_later(self._earliest_end, self._deadline)
        # The plainer proof is told where it is enough, as a planner can follow it with the calendar alone.
        self._waits_for_fixed_work = ~is_later(on_free_machines.end, self._deadline)
        self._proof: Passage = on_free_machines.replaced(self._waits_for_fixed_work, around_fixed_work)

    def text(self, row: int) -> str:
        instance = self._instance
        end = float(f"{self._earliest_end[row]:.{_DIGITS_OF_A_TIME}g}")
        if not self._has_fixed_end[self._jobs[row]]:
            return f"{self._shortage(row)}; it cannot end before {time_text(instance, end)}"
        if end <= (instance.now or 0):
            return f"it already ended at {time_text(instance, end)}"
        return f"its last operation is fixed, and ends at {time_text(instance, end)}"

    def _shortage(self, row: int) -> str:
        """Say how much time the job needs and has, and how that is counted unless it is by the clock."""
        needs, has = (float(f"{time[row]:.{_DIGITS_OF_A_TIME}g}") for time in (self._proof.needs, self._proof.has))
        digits = digits_for([needs, has])
        text = f"needs {_with_unit_word(self._instance, readable(needs, digits))}, has {readable(has, digits)}"

        job = self._jobs[row]
        goes_on_at = self._progress.goes_on_at[job]
        deadline = self._deadline[row]
        if is_later(goes_on_at, deadline):
            return f"{text}, as it must wait until {time_text(self._instance, goes_on_at)}"
        if self._waits_for_fixed_work[row]:
            return f"{text} while its machines are free"
        if is_later(deadline, goes_on_at + self._proof.has[row]):
            text += " of working time"
        return text if self._progress.stage[job] < 0 else f"{text} for its remaining operations"


def _has_fixed_end(instance: Instance) -> np.ndarray:
    """[job]: whether the job's last operation is fixed."""
    fixed = fixed_operations(instance)
    return np.isin(np.arange(instance.jobs), fixed.job[~has_further_stage(instance, fixed)])


def _with_unit_word(instance: Instance, number: str) -> str:
    """Write a length of time, such as "315 minutes". A unit that is only a label stays as it is."""
    unit = instance.time_unit or ""
    if unit in _UNIT_WORDS:
        unit = _UNIT_WORDS[unit] if number == "1" else f"{_UNIT_WORDS[unit]}s"
    return f"{number} {unit}".rstrip()
