"""The checks of those fields of an instance that belong to no shop rule.

Each check returns its fields in their stored form, or raises an InputError. It may rely on the checks before it.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence, Set
from datetime import date, time
from numbers import Number
from typing import Any

import numpy as np

from dhfs_jax.errors import InputError, located, notify, require_known
from dhfs_jax.model.arrays import as_array, checked_array, optional_array
from dhfs_jax.model.dates import (
    checked_unit,
    earliest_date,
    moment_of,
    occurs_twice,
    on_wall_clock,
    repetition_text,
    text_of,
)
from dhfs_jax.model.fields import POWERS, Changes, InstanceFields, JobNotes
from dhfs_jax.model.limits import require_shop_within, require_within
from dhfs_jax.model.machines import checked_machine_names, clean_name, existing_machines, machine_shape
from dhfs_jax.model.timing.zones import checked_zone, zone_of

DISPATCH_RULES = ("permutation", "fifo", "mixed")


def _with_four_axes(name: str, given: Any) -> np.ndarray:
    """Give a table of times the axes of lines and machines, if it lacks them."""
    times = as_array(name, given)
    if times.ndim == 2:
        times = times[:, None]
    return times[..., None] if times.ndim == 3 else times


def _checked_names(field: str, given: Sequence[Any], numbers: Sequence[int], scopes: Sequence[int] = ()) -> Any:
    """Names as text. `numbers` stand in where none are given. Two names may be equal only if their `scopes` differ."""
    names = tuple(map(clean_name, given if len(given) else numbers))
    if len(names) != len(numbers):
        raise InputError(f"{field}: expected {len(numbers)} names, found {len(names)}")
    for (_, name), count in Counter(zip(scopes or [0] * len(names), names, strict=True)).items():
        if not name:
            raise InputError(f"{field}: a name is empty")
        if count > 1:
            raise InputError(f'{field}: "{name}" stands {count} times')
    return names


def _checked_groups(field: str, given: Any, given_names: Sequence[str], members: int) -> Changes:
    """The group of each member, such as the factory of each line, and the groups' names."""
    indices = optional_array(field, given, (members,), whole=True)
    groups = 0 if indices is None else int(indices.max()) + 1
    if field == "product_type":  # setup tables may cover types that no job has
        groups = max(groups, len(given_names))
        require_within("jobs", groups)
    elif indices is not None and len(np.unique(indices)) != groups:
        raise InputError(f"{field}: expected indices that count from 0 without gaps")
    names_field = f"{field}_names"
    return {field: indices, names_field: _checked_names(names_field, given_names, range(1, groups + 1))}


def _times_and_machines(instance: InstanceFields) -> Changes:
    times = _with_four_axes("processing_time", instance.processing_time)
    if times.ndim != 4:
        raise InputError(f"processing_time: expected axes [job, line, stage], found shape {times.shape}")
    require_shop_within(*times.shape)
    _, lines, stages, timed_machines = times.shape

    given = timed_machines if instance.machines is None else instance.machines
    counts = checked_array("machines", given, (lines, stages), whole=True)
    most = int(counts.max())
    require_within("machines in a stage", most)
    if counts.min() < 1:
        raise InputError("machines: every stage needs at least one machine")
    if 1 < timed_machines < most:
        raise InputError(f"processing_time: a stage has {most} machines, but there are times for {timed_machines}")

    if timed_machines > 1:
        times = np.where(existing_machines(counts), times[..., :most], np.nan)
    return {"machines": counts, "processing_time": checked_array("processing_time", times, times.shape, gaps=True)}


def _factories(instance: InstanceFields) -> Changes:
    given = np.arange(instance.lines) if instance.factory is None else instance.factory
    return _checked_groups("factory", given, instance.factory_names, instance.lines)


def _names_in_the_plant(instance: InstanceFields) -> Changes:
    factories = instance.factory.tolist()
    numbers_in_factory = [factories[: line + 1].count(factory) for line, factory in enumerate(factories)]
    return {
        "line_names": _checked_names("line_names", instance.line_names, numbers_in_factory, scopes=factories),
        "stage_names": _checked_names("stage_names", instance.stage_names, range(1, instance.stages + 1)),
        "machine_names": checked_machine_names(instance.machine_names, instance.machines),
    }


def _start_and_unit(instance: InstanceFields) -> Changes:
    """A start that has a time zone is converted to the plant's, or else gives the plant its zone."""
    with located("time_zone"):
        zone = None if instance.time_zone is None else checked_zone(instance.time_zone)
    start = None
    if instance.start is not None:
        with located("start"):
            moment = moment_of(instance.start)
            zone = zone or zone_of(moment)
            start = text_of(on_wall_clock(moment, zone))
        if zone is not None and occurs_twice(moment, zone):
            notify(f"start: {repetition_text(moment, zone)}")
    unit = checked_unit(instance.time_unit, has_dates=start is not None)
    return {"start": start, "time_unit": unit, "time_zone": zone}


def _jobs(instance: InstanceFields) -> Changes:
    jobs = instance.jobs
    return {
        "job_names": _checked_names("job_names", instance.job_names, range(1, jobs + 1)),
        "due_date": optional_array("due_date", instance.due_date, (jobs,), gaps=True, least=earliest_date(instance)),
        "weight": optional_array("weight", instance.weight, (jobs,)),
        **_checked_groups("order", instance.order, instance.order_names, jobs),
        **_checked_groups("product_type", instance.product_type, instance.product_type_names, jobs),
    }


def _note_text(value: Any) -> str:
    """Numbers and dates become text. None, and whatever marks a gap in a data frame, become empty text."""
    if isinstance(value, str):
        return clean_name(value.replace("\r\n", "\n").replace("\r", "\n"))  # as the reader of text files does
    import pandas as pd  # it is slow to import, and notes from files never need it

    if pd.isna(value) is True:  # for a list, it would be an array
        return ""
    if not isinstance(value, Number | date | time | np.generic):
        raise InputError(f"expected a text, a number, a date or None for each job, found {type(value).__name__}")
    return str(value).removesuffix(".0")


def _checked_note(given: Any, jobs: int) -> tuple[str, ...]:
    is_list = isinstance(given, Collection) and not isinstance(given, str | bytes | Mapping | Set)
    if not is_list or getattr(given, "ndim", 1) != 1:
        raise InputError(f"expected a list with a text for each job, found {type(given).__name__}")
    if len(given) != jobs:
        raise InputError(f"expected {jobs} texts, one for each job, found {len(given)}")
    return tuple(map(_note_text, given))


def _job_notes(instance: InstanceFields) -> Changes:
    """A note that is empty for all jobs is dropped."""
    given = instance.job_notes
    is_checked = isinstance(given, JobNotes) and all(len(texts) == instance.jobs for texts in given.values())
    if given is None or is_checked:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(header, str) for header in given):
        raise InputError('job_notes: expected lists of texts by their headers, such as {"Customer": ["Acme", "Bolt"]}')
    headers = _checked_names("job_notes", list(given), range(len(given)))
    notes = {}
    for header, column in zip(headers, given.values(), strict=True):
        with located(f'job_notes, "{header}"'):
            texts = _checked_note(column, instance.jobs)
        if any(texts):
            notes[header] = texts
    return {"job_notes": JobNotes(notes) if notes else None}


def _order_due_dates(instance: InstanceFields) -> Changes:
    if instance.order_due_date is None:
        return {}
    if instance.order is None:
        raise InputError("order_due_date: the jobs have no `order`")
    shape = (len(instance.order_names),)
    dates = checked_array("order_due_date", instance.order_due_date, shape, gaps=True, least=earliest_date(instance))
    return {"order_due_date": dates}


def _settings(instance: InstanceFields) -> Changes:
    require_known("setup_by", instance.setup_by, ("job", "product_type"))
    if instance.dispatch is not None:
        require_known("dispatch rule", instance.dispatch, DISPATCH_RULES)
    is_one_name = isinstance(instance.objectives, str)
    return {"objectives": (instance.objectives,) if is_one_name else tuple(instance.objectives)}


def _eligibility(instance: InstanceFields) -> Changes:
    """A line has a job's times for all stages or for none, and some line has them."""
    lacks_time = np.isnan(instance.processing_time).all(3)
    is_partly_timed = lacks_time.any(2) & ~lacks_time.all(2)
    if is_partly_timed.any():
        job, line = np.argwhere(is_partly_timed)[0]
        stage = lacks_time[job, line].argmax()
        raise InputError(
            f'job "{instance.job_names[job]}", line {instance.line_labels[line]}: the time of stage '
            f"{instance.stage_names[stage]} is missing. Give every stage a time, "
            "or none if the line cannot make the job, or mark the stage in `skipped`"
        )
    has_a_line = instance.eligible.any(1)
    if not has_a_line.all():
        name = instance.job_names[int(has_a_line.argmin())]
        raise InputError(f'job "{name}" has no eligible line: give it a time on at least one')
    return {}


def _checked_uncertainty(instance: InstanceFields, name: str) -> np.ndarray | None:
    """A table with a value for each processing time. It gets 0 where a stage is skipped."""
    given = getattr(instance, name)
    if given is None:
        return None
    is_absent = np.isnan(instance.processing_time)
    values = checked_array(name, _with_four_axes(name, given), is_absent.shape, gaps=True)
    if instance.skipped is not None:
        values = np.where(instance.skipped[..., None], 0, values)
    if (np.isnan(values) & ~is_absent).any():
        raise InputError(f"{name}: a value is missing where there is a processing time")
    return np.where(is_absent, np.nan, values)


def _uncertain_times(instance: InstanceFields) -> Changes:
    low = _checked_uncertainty(instance, "time_low")
    high = _checked_uncertainty(instance, "time_high")
    deviation = _checked_uncertainty(instance, "time_deviation")
    if (low is None) != (high is None):
        raise InputError("time_low and time_high must be given together")
    if low is not None and deviation is not None:
        raise InputError("give either time_low and time_high, or time_deviation, not both")
    if low is not None and high is not None and (low > high).any():
        raise InputError(f"time_low{np.argwhere(low > high)[0].tolist()} is above time_high")
    return {"time_low": low, "time_high": high, "time_deviation": deviation}


def _failures(instance: InstanceFields) -> Changes:
    if (instance.failure_rate is None) != (instance.repair_time is None):
        raise InputError("failure_rate and repair_time must be given together")
    rate = optional_array("failure_rate", instance.failure_rate, machine_shape(instance))
    repair = optional_array("repair_time", instance.repair_time, (2,))
    if repair is not None and not 0 < repair[0] <= repair[1]:
        raise InputError("repair_time: expected (shortest, longest), both above 0")
    return {"failure_rate": rate, "repair_time": repair}


def _powers(instance: InstanceFields) -> Changes:
    shapes = dict.fromkeys(POWERS, machine_shape(instance)) | {"standing_power": (instance.factories,)}
    return {name: optional_array(name, getattr(instance, name), shape) for name, shape in shapes.items()}


CHECKS_BEFORE_THE_RULES = (
    _times_and_machines,
    _factories,
    _names_in_the_plant,
    _start_and_unit,
    _jobs,
    _job_notes,
    _order_due_dates,
    _settings,
)
# Skipped stages change the processing times, so what depends on those comes after the rules.
CHECKS_AFTER_THE_RULES = (_eligibility, _uncertain_times, _failures, _powers)
