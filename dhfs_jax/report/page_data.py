"""What the report's scripts are told: once about the plant and the run, and then about each solution."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from dhfs_jax.formats.readable import digits_for, titled, unit_for
from dhfs_jax.formats.results.dispatch_list import note_columns
from dhfs_jax.formats.results.replanning_marks import marks_of
from dhfs_jax.model.dates import MILLISECONDS, Clock, is_dated, time_since
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.old_plan import GONE, NO_JOB, compare_with_old_plan, open_operations, previous_jobs
from dhfs_jax.model.schedule import Schedule
from dhfs_jax.model.timeline import Timeline
from dhfs_jax.model.timing.zones import EPOCH, offset_text
from dhfs_jax.report.gantt import PALETTE, Chart
from dhfs_jax.results.key_figures import key_figures
from dhfs_jax.results.orders import order_names, order_of_jobs, orders_of
from dhfs_jax.results.result import Result
from dhfs_jax.results.stops import Stops
from dhfs_jax.results.time_spent import CAUSES, stage_label, time_spent
from dhfs_jax.results.utilisation import utilisation

_DECIMALS = 6  # of times, unless a typical operation takes less than one unit
_MARGIN_OF_CLOCK_CHANGES = 520 * MILLISECONDS["weeks"]  # before and after the plan, for due dates that lie outside it
_FLAGS = ("late", "begun", "pinned", "changed", "new")  # an operation's bits, from the lowest


class PageData:
    """Makes plain data for JSON. A *row* is a machine's row in the Gantt chart."""

    def __init__(self, result: Result) -> None:
        self._result = result
        self._instance = instance = result.instance
        self._chart = Chart(instance)
        self._latest_end = max(schedule.end.max() for schedule in result.schedules)
        self._stops = Stops(instance, self._latest_end)
        typical_time = float(np.nanmean(instance.processing_time)) or 1.0
        self._decimals = _DECIMALS + max(0, -int(np.log10(typical_time)))

    def shared(self) -> dict[str, Any]:
        """Return what the scripts know as `data`."""
        constants = {"palette": PALETTE, "causes": CAUSES, "flags": _FLAGS, "noJob": NO_JOB, "gone": GONE}
        return constants | self._run() | self._jobs() | self._machines() | self._calendar() | self._old_plan()

    def solution(self, schedule: Schedule) -> dict[str, Any]:
        """Return what `planOf` in plan.js unpacks."""
        chart = self._chart
        timeline = Timeline(self._instance, schedule)
        orders = orders_of(timeline)
        machines = utilisation(timeline, self._stops)
        figures = key_figures(timeline, orders, machines)
        places = (chart.line, chart.stage, chart.machine)
        return {
            "figures": figures._asdict() | {"bottleneck": figures.bottleneck._asdict()},
            "orders": self._columns(orders._asdict()),
            "machines": self._columns({name: times[places] for name, times in machines._asdict().items()}),
            "operations": self._operations(timeline),
            "spent": self._columns(time_spent(timeline, self._stops)._asdict()),
            "changes": None if self._instance.old_plan is None else self._changes(schedule),
        }

    def _run(self) -> dict[str, Any]:
        result = self._result
        return {
            "objectives": result.objectives,
            "titles": [titled(self._instance, name) for name in result.objectives],
            "units": [unit_for(self._instance, name) for name in result.objectives],
            "digits": [digits_for(column) for column in result.values.T.tolist()],
            "maximised": result.maximised,
            "values": _json_numbers(result.values),
            "balanced": result.balanced,
            "moved": result.moved,
            "bounds": result.bounds,
            "history": {name: _json_numbers(np.array(values, float)) for name, values in result.history.items()},
        }

    def _jobs(self) -> dict[str, Any]:
        instance = self._instance
        has_types = instance.product_type is not None
        return {
            "jobs": instance.job_names,
            "hasOrders": instance.order is not None,
            "orders": order_names(instance),
            "jobOrder": order_of_jobs(instance).tolist(),
            "types": instance.product_type_names if has_types else None,
            "jobType": instance.product_type.tolist() if has_types else None,
            "due": self._rounded(self._chart.due_date),
            "release": self._rounded(np.zeros(instance.jobs) if instance.release is None else instance.release),
            "notes": [{"header": header, "texts": texts} for header, texts in note_columns(instance).items()],
        }

    def _machines(self) -> dict[str, Any]:
        chart = self._chart
        return {
            "rows": chart.labels,
            "shortRows": self._short_labels(),
            "rowLine": chart.line.tolist(),
            "rowStage": chart.stage.tolist(),
            "lines": chart.line_labels,
            "stages": list(map(stage_label, self._instance.stage_names)),
        }

    def _short_labels(self) -> list[str]:
        """On a narrow screen, a machine's own name is enough if no other machine shares it."""
        chart = self._chart
        if by_place := self._instance.machine_names:
            places = zip(chart.line, chart.stage, chart.machine, strict=True)
            names = [by_place[line][stage][machine] for line, stage, machine in places]
            if len(set(names)) == len(names) and not any(map(str.isdigit, names)):
                return names
        return [label.replace(" · ", "·") for label in chart.labels]

    def _calendar(self) -> dict[str, Any]:
        instance = self._instance
        return {
            "clock": _clock(instance, self._latest_end),
            "timeUnit": instance.time_unit,
            "unitMilliseconds": MILLISECONDS.get(str(instance.time_unit)),
            "now": instance.now,
            "freeze": instance.freeze,
            "offShift": self._chart.off_shift(self._latest_end).tolist(),
            "downtime": self._chart.downtime.tolist(),
            "rests": self._stops.of_whole_plant().tolist(),
        }

    def _old_plan(self) -> dict[str, Any]:
        if self._instance.old_plan is None:
            return {"oldPlan": None}
        old = open_operations(self._instance)
        row = np.where(old.machine == GONE, GONE, self._chart.row_of_machine[old.line, old.stage, old.machine])
        columns = {"job": old.job, "stage": old.stage, "row": row, "start": old.start, "end": old.end}
        return {"oldPlan": self._columns(columns | {"previous": previous_jobs(old)})}

    def _operations(self, timeline: Timeline) -> dict[str, Any]:
        """Lengths take fewer digits than times do."""
        bars = self._chart.bars_of(timeline)
        flags = marks_of(timeline)._asdict() | {"late": bars.late}
        start = bars.start.round(self._decimals)
        return self._columns(
            {
                "job": bars.job,
                "row": bars.row,
                "start": start,
                "length": bars.end - start,
                "setupLength": bars.start - bars.setup_start,
                "blockedLength": bars.leave - bars.end,
                "flags": sum(flags[name].astype(int) << bit for bit, name in enumerate(_FLAGS)),
            }
        )

    def _changes(self, schedule: Schedule) -> dict[str, Any]:
        """The changed operations, each with the job that it now follows."""
        comparison = compare_with_old_plan(self._instance, schedule)
        is_changed = comparison.is_changed
        new = comparison.new.take(is_changed)
        return self._columns({"job": new.job, "stage": new.stage, "previous": comparison.new_previous_job[is_changed]})

    def _columns(self, columns: dict[str, Any]) -> dict[str, Any]:
        """Return a table for `recordsOf` in plan.js. A column that is all zeros is None."""
        length = len(next(iter(columns.values())))
        lists = {name: self._rounded(column) if column.any() else None for name, column in columns.items()}
        return {"length": length, "columns": lists}

    def _rounded(self, values: np.ndarray) -> list[Any]:
        values = values.round(self._decimals)
        are_whole = np.isfinite(values).all() and not (values % 1).any()
        return values.astype(np.int64).tolist() if are_whole else _json_numbers(values)


def _clock(instance: Instance, latest_end: float) -> dict[str, Any] | None:
    """Return time 0 in JavaScript's milliseconds, and the *seasons*, which are the spans between changes of the clock.

    A clock time without a date is put on 1 January 1970. The first season has no beginning.
    """
    if instance.start is None:
        return None
    clock = Clock.of(instance)
    epoch = EPOCH if is_dated(instance) else datetime.min
    changes = clock.changes(-_MARGIN_OF_CLOCK_CHANGES, latest_end * MILLISECONDS[clock.unit] + _MARGIN_OF_CLOCK_CHANGES)
    seasons = [
        {"since": since, "lead": lead, "offset": offset_text(clock.offset + timedelta(milliseconds=lead))}
        for since, lead in zip([None, *changes.at.tolist()], changes.lead.tolist(), strict=True)
    ]
    return {"zero": time_since(epoch, clock.wall_zero, "ms"), "dated": is_dated(instance), "seasons": seasons}


def _json_numbers(values: np.ndarray) -> list[Any]:
    """JSON has no NaN or infinity, so they become None."""
    return np.where(np.isfinite(values), values, None).tolist()  # type: ignore[call-overload]
