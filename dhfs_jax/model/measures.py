"""The objectives of a feasible schedule, in 64 bits, straight from their definitions."""

import numpy as np

from dhfs_jax.model.rules.old_plan import count_changes
from dhfs_jax.model.timeline import Timeline


def measure(timeline: Timeline) -> dict[str, float]:
    """Every built-in objective for which the instance has the data."""
    instance = timeline.instance
    release = 0 if instance.release is None else instance.release
    finishes = _line_finishes_by_factory(timeline)
    values = {
        "makespan": timeline.completion.max(),
        "flow_time": (timeline.completion - release).sum(),
        "workload_balance": np.mean([lines.mean() / lines.max() if lines.max() > 0 else 0 for lines in finishes]),
    }
    if instance.due_date is not None:
        values |= _tardiness_objectives(timeline)
    if instance.setup_time is not None:
        values["setup_time"] = timeline.setup.sum()
    if instance.has_power:
        standing_power = 0 if instance.standing_power is None else instance.standing_power
        factory_finish = np.array([lines.max() for lines in finishes])
        values["energy"] = machine_energy(timeline) + np.sum(standing_power * factory_finish)
    if instance.order is not None:
        values |= _order_objectives(timeline)
    if instance.old_plan is not None:
        values["changes"] = count_changes(instance, timeline.operations)
    return {name: _without_rounding_noise(float(value)) for name, value in values.items()}


def _line_finishes_by_factory(timeline: Timeline) -> list[np.ndarray]:
    instance = timeline.instance
    finish = np.zeros(instance.lines)
    np.maximum.at(finish, timeline.operations.line, timeline.operations.end)
    return [finish[instance.factory == factory] for factory in range(instance.factories)]


def _tardiness_objectives(timeline: Timeline) -> dict[str, float]:
    instance = timeline.instance
    tardiness = np.fmax(0, timeline.completion - instance.due_date)  # 0 where the due date is NaN
    weight = 1 if instance.weight is None else instance.weight
    return {
        "total_tardiness": tardiness.sum(),
        "weighted_tardiness": (tardiness * weight).sum(),
        "max_tardiness": tardiness.max(),
        "tardy_jobs": (tardiness > 0).sum(),
    }


def _order_objectives(timeline: Timeline) -> dict[str, float]:
    instance = timeline.instance
    orders = len(instance.order_names)
    first_completion = np.full(orders, np.inf)
    last_completion = np.zeros(orders)
    np.minimum.at(first_completion, instance.order, timeline.completion)
    np.maximum.at(last_completion, instance.order, timeline.completion)
    values = {"order_spread": (last_completion - first_completion).mean()}
    if instance.order_due_date is not None:
        values["order_earliness_tardiness"] = np.nansum(np.abs(last_completion - instance.order_due_date))
    return values


def machine_energy(timeline: Timeline) -> float:
    """The machines' energy. Each operation counts the gap before it, its work, and the time for which it is blocked."""
    instance = timeline.instance
    operations = timeline.operations
    gap_begins = np.where(timeline.follows, timeline.previous_job_left, operations.start)
    gap = timeline.up_time(gap_begins, operations.start)
    waiting = _waiting_for_resources(timeline)
    waiting_in_gap = waiting * timeline.follows  # a machine's first job has no gap before it, but may wait
    blocked = timeline.up_time(operations.end, timeline.leave)
    powers_and_times = (
        (instance.processing_power, timeline.duration),
        (instance.idle_power, gap - waiting_in_gap + blocked),
        (instance.waiting_power, waiting),
        (instance.breakdown_power, timeline.downtime(gap_begins, timeline.leave) - timeline.overtime),
    )
    return sum((power[timeline.place] * time).sum() for power, time in powers_and_times if power is not None)


def _waiting_for_resources(timeline: Timeline) -> np.ndarray:
    """How long each operation could have started earlier, on a machine that needs resources. Elsewhere it is 0."""
    need = timeline.instance.resource_need
    if need is None:
        return np.zeros(len(timeline.duration))
    could_start = np.maximum(timeline.arrival, timeline.set_up)
    waited = np.maximum(0, timeline.up_time(could_start, timeline.operations.start))  # begun work may have been early
    return waited * need[timeline.place].any(1)


def _without_rounding_noise(value: float) -> float:
    """Sums of decimals differ in their last bits; equal objectives must compare equal."""
    return value if abs(value) >= 1e9 else float(f"{value:.13g}")
