"""What a result's plan was based on. With it, replanning can tell what has changed since, also from a workbook."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from pydantic import BaseModel, field_validator

from dhfs_jax.model.dates import stamps
from dhfs_jax.model.fields import labels_of
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.calendars import WorkingHours
from dhfs_jax.model.rules.common.facts import standard_times
from dhfs_jax.model.rules.common.windows import Place
from dhfs_jax.model.rules.setups import stored_setups
from dhfs_jax.model.schedule import Schedule, fixed_operations
from dhfs_jax.model.timing.zones import checked_zone

NAME_COLUMNS = ("job", "factory", "line", "stage", "machine")
_NOT_PLANT_DATA = ("name", "objectives", "now", "fixed", "old_plan", "freeze")
_DIGEST_LENGTH = 16  # hexadecimal digits. The digests only notice changes, and guard nothing.


class UnfinishedWork(BaseModel):
    """A fixed operation that had not ended when the plan was made."""

    job: str
    stage: str
    up_time: float  # of its machine, from its start to its end
    standard_time: float | None


class Basis(BaseModel):
    """The part of a result's instance that a later replanning needs.

    Attributes:
        start: the date and time of time 0.
        time_unit: the unit of all times.
        time_zone: the zone whose wall clock the dates show.
        now: when the plan was made, if it replaced another. Earlier operations have their actual times.
        plant_digest: see the function of that name.
        unfinished: the fixed operations that ended after `now`.
    """

    start: str | None
    time_unit: str | None
    time_zone: str | None = None
    now: float | None
    plant_digest: str
    unfinished: list[UnfinishedWork]

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        return None if zone is None else checked_zone(zone)


def basis_of(instance: Instance) -> Basis:
    return Basis(
        start=instance.start,
        time_unit=instance.time_unit,
        time_zone=instance.time_zone,
        now=instance.now,
        plant_digest=plant_digest(instance),
        unfinished=_unfinished_work(instance),
    )


def plant_digest(instance: Instance) -> str:
    """A short text that changes with any of the plant's or the jobs' data, but not with labels or replanning."""
    left_out = {*_NOT_PLANT_DATA, *labels_of(instance)}
    digest = hashlib.sha256()
    for field in fields(instance):
        value = getattr(instance, field.name)
        if field.name in left_out or value is None:
            continue
        if field.name == "setup_time":
            value = stored_setups(instance)
        if isinstance(value, np.ndarray):
            for part in np.nditer(value, ("external_loop", "buffered", "zerosize_ok"), order="C"):  # to save memory
                numbers = np.where(np.isnan(part), np.inf, np.add(part, 0.0))  # NaN and 0 have several bit patterns
                digest.update(numbers.astype("<f8").tobytes())
            value = value.shape
        digest.update(json.dumps([field.name, value]).encode())
    return digest.hexdigest()[:_DIGEST_LENGTH]


def plan_digests(instance: Instance, schedule: Schedule) -> list[str]:
    """The `plan_digest` of a schedule as it is written, and as it is once a spreadsheet has cut off its seconds."""
    names = {column: list(map(str, cells)) for column, cells in schedule.named(instance).items()}
    times = np.array([schedule.start, schedule.end])
    dated = None if instance.start is None else instance
    return [plan_digest(names, times, dated, cuts_seconds=cuts_seconds) for cuts_seconds in (False, True)]


def plan_digest(
    names: Mapping[str, Sequence[str]], times: np.ndarray, dated: Instance | None, *, cuts_seconds: bool = False
) -> str:
    """A short text that changes with any operation's place or time, but not with the order of the rows.

    `times` is [start or end, row]. They count as dates of the instance `dated`, or as numbers if that is None.
    """
    texts: list[Any] = [[f"{time:.3f}" for time in row] if dated is None else stamps(dated, row) for row in times]
    if cuts_seconds:  # A spreadsheet keeps a date with an offset as text, and so leaves its seconds.
        texts = [[re.sub(r"(\d\d:\d\d):\d\d(?![+-])", r"\1:00", text) for text in row] for row in texts]
    rows = sorted(zip(*(names[column] for column in NAME_COLUMNS), *texts, strict=True))
    return hashlib.sha256(json.dumps(rows).encode()).hexdigest()[:_DIGEST_LENGTH]


def as_seen_at(instance: Instance, now: float) -> Instance:
    """Return the instance with each `available_from` as downtime from `now`, since the machine may have run before."""
    if instance.available_from is None:
        return instance
    places = np.argwhere(instance.available_from > now)
    windows = np.c_[places, np.full(len(places), now), instance.available_from[tuple(places.T)]]
    downtime = windows if instance.downtime is None else np.concatenate([instance.downtime, windows])
    return instance.replace(available_from=None, downtime=downtime)


def _unfinished_work(instance: Instance) -> list[UnfinishedWork]:
    if instance.fixed is None or instance.now is None:
        return []
    fixed = fixed_operations(instance)
    unfinished = fixed.take(fixed.end > instance.now)
    hours = WorkingHours(as_seen_at(instance, instance.now))
    return [
        UnfinishedWork(
            job=instance.job_names[unfinished.job[row]],
            stage=instance.stage_names[unfinished.stage[row]],
            up_time=hours.up_time(Place.of(unfinished, row), unfinished.start[row], unfinished.end[row]),
            standard_time=None if np.isnan(standard_time) else standard_time,
        )
        for row, standard_time in enumerate(standard_times(instance, unfinished).tolist())
    ]
