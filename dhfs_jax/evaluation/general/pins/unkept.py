"""Which pins a decoded schedule breaks, and how, in words for the user."""

from collections.abc import Iterator

import numpy as np

from dhfs_jax.model.dates import time_text
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.common.facts import is_fixed
from dhfs_jax.model.rules.common.violations import Violation, violation_at
from dhfs_jax.model.schedule import Schedule
from dhfs_jax.model.timeline import Timeline

# The checker's names for what a decoded schedule can break if it fails to keep a pin.
BROKEN_BY_PINS = ("precedence", "transport", "machine overlap", "blocking", "setup", "no wait", "resource stock")


def unkept_pins(instance: Instance, schedule: Schedule) -> list[Violation]:
    """Return a violation for each operation that is fixed from `now` on, and around which the schedule does not fit.

    They are in order of time. Each message names the job, the machine, the pinned time and the first cause.
    """
    if instance.fixed is None:
        return []
    timeline = Timeline(instance, schedule)
    operations = timeline.operations
    rows = np.flatnonzero(is_fixed(timeline) & (operations.start >= instance.now))

    violations = []
    for row in rows[np.argsort(operations.start[rows], kind="stable")].tolist():
        causes = [
            *_causes_in_job(timeline, row),
            *_causes_on_machine(timeline, row),
            *_causes_in_resources(timeline, row),
        ]
        if causes:
            detail = f"it is pinned at {time_text(instance, operations.start[row])}, but {causes[0]}"
            violations.append(violation_at("pin", instance, operations, row, detail))
    return violations


def _causes_in_job(timeline: Timeline, row: int) -> Iterator[str]:
    instance = timeline.instance
    start = timeline.operations.start
    if timeline.starts_before(timeline.arrival)[row]:
        yield f"the job arrives only at {time_text(instance, timeline.arrival[row])}"
    if instance.no_wait is None:
        return
    waits = timeline.on_the_way_here(instance.no_wait) & (start > timeline.arrival + timeline.tolerance)
    waits &= ~timeline.is_set_aside[timeline.before]
    if waits[row]:
        yield f"the job arrives at {time_text(instance, timeline.arrival[row])}, and may not wait"
    for following in np.flatnonzero(waits & (timeline.before == row)):
        goes_on_at = time_text(instance, start[following])
        yield f"its next operation can start only at {goes_on_at}, and the job may not wait"


def _causes_on_machine(timeline: Timeline, row: int) -> Iterator[str]:
    instance = timeline.instance
    operations = timeline.operations
    set_up = timeline.set_up
    starts_too_soon = timeline.follows & timeline.starts_before(set_up)
    if starts_too_soon[row]:
        other = instance.job_names[timeline.previous_job[row]]
        yield f'after job "{other}", the machine is ready only at {time_text(instance, set_up[row])}'
    if row + 1 < len(starts_too_soon) and starts_too_soon[row + 1]:
        other = instance.job_names[operations.job[row + 1]]
        leaves_at = time_text(instance, timeline.leave[row])
        yield f'the job keeps the machine until {leaves_at}, which is too late for job "{other}"'


def _causes_in_resources(timeline: Timeline, row: int) -> Iterator[str]:
    instance = timeline.instance
    if instance.resource_need is None:
        return
    operations = timeline.operations
    line, stage = operations.line[row], operations.stage[row]
    needs = instance.resource_need[timeline.place] > 0  # [operation, resource]
    # Cut every operation down to the part that runs during the pin.
    start = np.maximum(operations.start, operations.start[row]) + timeline.tolerance
    end = np.minimum(operations.end, operations.end[row])
    overlaps = (operations.line == line) & (operations.stage == stage) & (start < end)
    for resource in np.flatnonzero(needs[row]):
        users = overlaps & needs[:, resource]
        moments = start[users, None]  # The use of a resource rises only when an operation starts.
        in_use = ((start[users] <= moments) & (moments < end[users])).sum(1)
        if in_use.max(initial=0) > instance.resource_stock[line, stage, resource]:
            yield f"other machines then hold all of resource {resource + 1}"
