"""The user's settings for a replanning, checked and applied to the instance."""

from collections.abc import Iterable
from typing import Any

from dhfs_jax.errors import InputError, located, notify, require_number
from dhfs_jax.evaluation.objectives import ObjectiveLike, listed_objectives
from dhfs_jax.formats.dates.single_times import time_in
from dhfs_jax.model.dates import time_text
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import LARGEST_NUMBER


def time_of_replanning(
    instance: Instance,
    objectives: ObjectiveLike | Iterable[ObjectiveLike] | None,
    *,
    has_start: bool,
    now: Any,
    change_cost: float | None,
    freeze: Any,
) -> Any:
    """Return the time from which the user's start is to be replanned, or None if it is only a start for the search.

    Whoever asks about changes to a start means it to be the old plan, also without `now`.
    """
    if change_cost is not None:
        require_number("change_cost", change_cost, 0, LARGEST_NUMBER)
    if now is not None or instance.old_plan is not None:
        return now
    given = [name for name, value in (("change_cost", change_cost), ("freeze", freeze)) if value is not None]
    if given and not has_start:
        raise InputError(f"{given[0]}: it only matters in replanning. Give `start` and `now` (--start and --now) too")
    counts_changes = "changes" in listed_objectives(instance.objectives if objectives is None else objectives)
    return (instance.now or 0) if has_start and (given or counts_changes) else None


def freeze_in_force(instance: Instance, freeze: Any, now: float | None) -> Any:
    """Return the user's freeze, or else the instance's own while that lies ahead."""
    if freeze is None and instance.freeze is not None and instance.freeze > (now or 0):
        return instance.freeze
    return freeze


def with_freeze(instance: Instance, freeze: Any) -> Instance:
    """Return the instance with the user's freeze, which is a number or a date, or None."""
    if freeze is None:
        return instance
    with located("freeze"):
        until = time_in(instance, freeze)
    if until <= (instance.now or 0):
        notify(f"freeze: {time_text(instance, until)} is not after `now`. It is a point in time, not a length of time")
    return instance if instance.old_plan is None else instance.replace(freeze=until)
