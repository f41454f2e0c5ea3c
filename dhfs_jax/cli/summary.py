"""What `dhfs solve` prints about its result."""

from typing import TYPE_CHECKING

from dhfs_jax.cli.terminal import SolutionRow, counted, print_objectives

if TYPE_CHECKING:
    from dhfs_jax.model.instance import Instance
    from dhfs_jax.model.schedule import Schedule
    from dhfs_jax.model.timeline import Timeline
    from dhfs_jax.results.result import Result

_ROWS_SHOWN = 10
_LATE_ORDERS_SHOWN = 5
_NOTABLE_LATE_GAIN = 0.01  # from this `Result.late_gain` on, the user is told that more time would help
_ENDINGS = {"bound": " It met its bound, so it is optimal.", "interrupt": " The search was interrupted."}


def print_result(result: "Result") -> None:
    from dhfs_jax.formats.readable import with_unit

    _print_front(result)
    print(f"\n{_search_text(result)}")
    if result.late_gain >= _NOTABLE_LATE_GAIN:
        print(f"More time would help: the search still gained {result.late_gain:.1%} in its last fifth.")
    if result.settings["scenarios"]:
        print("The values are the risk measure on fresh scenarios.")
    for name, gap in result.gaps.items():
        best = with_unit(result.instance, name, result.best[name])
        bound = with_unit(result.instance, name, result.bounds[name])
        print(f"{name}: best {best}, lower bound {bound}, gap {gap:.2%}")
    _print_balanced_solution(result)


def _search_text(result: "Result") -> str:
    if result.stopped_by == "unchanged":
        return "The old plan was checked, and stays as it is. There was no search."
    return (
        f"{counted(len(result), 'checked schedule')} from {result.evaluations:,} evaluations: "
        f"{result.search_seconds:.2f} s of search, {result.compile_seconds:.1f} s of compilation."
        f"{_ENDINGS.get(result.stopped_by, '')}"
    )


def _print_front(result: "Result") -> None:
    """Print the balanced solution, and others at even steps from one end of the front to the other."""
    from dhfs_jax.model.rules.old_plan import count_changes

    instance = result.instance
    adds_changes = instance.old_plan is not None and "changes" not in result.objectives
    balanced = result.balanced
    evenly_spaced = {round(step * (len(result) - 1) / (_ROWS_SHOWN - 1)) for step in range(_ROWS_SHOWN)}
    marks_the_balanced = len(result) > 2
    rows = []
    for index in sorted(evenly_spaced | {balanced}):
        remarks: list[int | str] = [count_changes(instance, result.schedules[index])] if adds_changes else []
        if marks_the_balanced:
            remarks.append("balanced" if index == balanced else "")
        rows.append(SolutionRow(solution=index + 1, values=result.values[index], remarks=remarks))
    remark_titles = ["changes"] * adds_changes + [""] * marks_the_balanced
    print_objectives(instance, result.objectives, rows, remark_titles)


def _print_balanced_solution(result: "Result") -> None:
    from dhfs_jax.model.dates import time_text
    from dhfs_jax.model.timeline import Timeline

    instance = result.instance
    schedule = result.schedules[result.balanced]
    name = f"Solution {result.balanced + 1}"
    if instance.start is not None:
        print(f"{name} ends at {time_text(instance, schedule.end.max())}.")
    _print_late_orders(name, Timeline(instance, schedule))
    if instance.old_plan is not None:
        _print_changes(name, instance, schedule)
    if result.moved and instance.now is not None:
        begun = int((schedule.start < instance.now).sum())
        print(f"Operations that began before {time_text(instance, instance.now)}, and stay: {begun}.")


def _print_changes(name: str, instance: "Instance", schedule: "Schedule") -> None:
    """Tell the changes apart from the operations that only have a new time, so that none is counted twice."""
    from dhfs_jax.model.dates import time_text
    from dhfs_jax.model.rules.old_plan import compare_with_old_plan, count_changes, frozen_among, open_operations
    from dhfs_jax.search.replanning import count_moved

    changes = count_changes(instance, schedule)
    open_count = len(instance.old_plan)
    comparison = compare_with_old_plan(instance, schedule)
    shifted = count_moved(comparison.old.take(~comparison.is_changed), schedule)
    in_time = f" {counted(shifted, 'operation')} moved only in time." if shifted else ""
    print(
        f"{name}: {changes} of {counted(open_count, 'open operation')} changed machine or order "
        f"({changes / open_count:.1%}).{in_time}"
    )
    if instance.freeze is not None:
        frozen = frozen_among(instance, open_operations(instance)).sum()
        until = time_text(instance, instance.freeze)
        print(f"Open operations that were planned before {until}, and are frozen: {frozen}.")


def _print_late_orders(name: str, timeline: "Timeline") -> None:
    """Name the latest few, each with the largest parts of its time from release to completion."""
    import numpy as np

    from dhfs_jax.formats.readable import with_unit
    from dhfs_jax.results.orders import order_names, orders_of
    from dhfs_jax.results.stops import Stops
    from dhfs_jax.results.time_spent import causes_of, main_causes, time_spent

    instance = timeline.instance
    orders = orders_of(timeline)
    orders_due = int(np.isfinite(orders.due).sum())
    late = orders.latest_first
    if not len(late):
        if orders_due:
            print(f"{name}: no order is late.")
        return

    def length(time: float) -> str:
        return with_unit(instance, "makespan", time)

    verb = "is" if len(late) == 1 else "are"
    which = f". The {_LATE_ORDERS_SHOWN} latest:" if len(late) > _LATE_ORDERS_SHOWN else ":"
    print(f"{name}: {len(late)} of {counted(orders_due, 'order')} {verb} late{which}")
    spent = time_spent(timeline, Stops(instance, timeline.completion.max()))
    for order in late[:_LATE_ORDERS_SHOWN]:
        job = orders.job[order]
        causes = main_causes(causes_of(timeline, spent, job))
        is_deadline = instance.deadline is not None and instance.deadline[job] == orders.due[order]
        lateness = length(orders.lateness[order]) + (" for its deadline" if is_deadline else "")
        parts = ", ".join(f"{length(cause.time)} {cause.text}" for cause in causes)
        most_time = f"; most of its time: {parts}" if parts else ""
        print(f"  {order_names(instance)[order]} by {lateness}{most_time}")
