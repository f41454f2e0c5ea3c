"""Where a job's time goes, from its release to its completion."""

from typing import NamedTuple

import numpy as np

from dhfs_jax.model.timeline import Timeline
from dhfs_jax.results.stops import Stops

_MAIN_CAUSES = 2


class TimeSpent(NamedTuple):
    """Each field has an entry for each operation of a timeline.

    An operation's parts add up to the time from the end of its job's previous operation to its own end. A job's first
    operation counts from the release, or from its start if it really began earlier.

    Attributes:
        transport: the job is on its way to the stage.
        waiting: it waits for the stage while its machine there is up, as a rule because other jobs come first.
        blocked: it waits likewise, but on the machine of its previous stage, which has no buffer.
        setup: it waits for its own setup. A setup that is over before the job arrives costs it nothing.
        off_shift: it waits or pauses outside the machine's shifts.
        downtime: it waits or pauses while the machine is down within its shifts.
        work: the machine works on it.
    """

    transport: np.ndarray
    waiting: np.ndarray
    blocked: np.ndarray
    setup: np.ndarray
    off_shift: np.ndarray
    downtime: np.ndarray
    work: np.ndarray


class Cause(NamedTuple):
    """One part of a job's time, in words such as "waiting for Paint"."""

    text: str
    time: float


# The words for each field of `TimeSpent`. A cause that names its stage is summed stage by stage.
CAUSES = {
    "waiting": "waiting for {stage}",
    "blocked": "blocked, waiting for {stage}",
    "setup": "setups",
    "off_shift": "stops (off shift)",
    "downtime": "stops (downtime)",
    "transport": "transport",
    "work": "work",
}


def setup_starts(timeline: Timeline) -> np.ndarray:
    """Return when each setup starts. Actual times may have left it less room than the instance asks for."""
    return np.minimum(np.maximum(timeline.setup_start, timeline.previous_job_left), timeline.operations.start)


def time_spent(timeline: Timeline, stops: Stops) -> TimeSpent:
    operations = timeline.operations
    start, end = operations.start, operations.end
    ready = np.minimum(start, np.where(timeline.is_first, timeline.release, end[timeline.before]))
    arrival = np.clip(timeline.arrival, ready, start)
    setup_start = np.maximum(arrival, setup_starts(timeline))
    regular = stops.regular_hours(operations)

    moments = [arrival, setup_start, start, regular.start, regular.end]
    in_queue, in_setup, _, in_work = stops.between(operations, moments)
    off_in_queue, off_in_setup, _, off_in_work = stops.off_shift_between(operations, moments)
    off_shift = off_in_queue + off_in_setup + off_in_work
    queueing = setup_start - arrival - in_queue
    is_blocked = ~timeline.is_first & timeline.is_blocking[timeline.before]
    return TimeSpent(
        transport=arrival - ready,
        waiting=np.where(is_blocked, 0, queueing),
        blocked=np.where(is_blocked, queueing, 0),
        setup=start - setup_start - in_setup,
        off_shift=off_shift,
        downtime=in_queue + in_setup + in_work - off_shift,
        work=end - start - in_work,
    )


def causes_of(timeline: Timeline, spent: TimeSpent, job: int) -> list[Cause]:
    """Return where one job's time went, with the largest part first."""
    operations = timeline.operations
    times: dict[str, float] = {}
    for part, words in CAUSES.items():
        for row in np.flatnonzero(operations.job == job):
            text = words.format(stage=stage_label(timeline.instance.stage_names[operations.stage[row]]))
            times[text] = times.get(text, 0.0) + float(getattr(spent, part)[row])
    causes = [Cause(text, time) for text, time in times.items() if time > timeline.tolerance]
    return sorted(causes, key=lambda cause: -cause.time)


def main_causes(causes: list[Cause]) -> list[Cause]:
    """Keep the largest of sorted causes, and any downtime, which nights and the usual queues would otherwise hide."""
    return [cause for rank, cause in enumerate(causes) if rank < _MAIN_CAUSES or cause.text == CAUSES["downtime"]]


def stage_label(name: str) -> str:
    """A name that is only a number needs a word to say what it numbers."""
    return f"stage {name}" if name.isdigit() else name
