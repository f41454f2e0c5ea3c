"""The objectives of a feasible schedule, in 64 bits, straight from their definitions."""

import numpy as np

from dhfs_jax.model.timeline import Timeline


def measure(timeline: Timeline) -> dict[str, float]:
    """Every built-in objective for which the instance has the data."""
    instance, completion = timeline.instance, timeline.completion
    line_finish = np.zeros(instance.lines)
    np.maximum.at(line_finish, timeline.operations.line, timeline.operations.end)
    finishes = [line_finish[instance.factory == factory] for factory in range(instance.factories)]
    values = {
        "makespan": completion.max(),
        "flow_time": (completion - (0 if instance.release is None else instance.release)).sum(),
        "workload_balance": np.mean([ends.mean() / ends.max() if ends.max() > 0 else 0 for ends in finishes]),
    }
    if instance.due_date is not None:
        tardiness = np.fmax(0, completion - instance.due_date)
        values["total_tardiness"] = tardiness.sum()
        values["weighted_tardiness"] = (tardiness * (1 if instance.weight is None else instance.weight)).sum()
        values["max_tardiness"] = tardiness.max()
        values["tardy_jobs"] = (tardiness > 0).sum()
    if instance.setup_time is not None:
        values["setup_time"] = timeline.setup.sum()
    if instance.has_power:
        standing = 0 if instance.standing_power is None else instance.standing_power
        values["energy"] = machine_energy(timeline) + np.sum(standing * np.array([e.max() for e in finishes]))
    if instance.order is not None:
        first, last = np.full(len(instance.order_names), np.inf), np.zeros(len(instance.order_names))
        np.minimum.at(first, instance.order, completion)
        np.maximum.at(last, instance.order, completion)
        values["order_spread"] = (last - first).mean()
        if instance.order_due_date is not None:
            values["order_earliness_tardiness"] = np.nansum(np.abs(last - instance.order_due_date))
    return {name: _without_rounding_noise(float(value)) for name, value in values.items()}


def past_deadlines(timeline: Timeline) -> np.ndarray:
    """[job]: by how much each misses its deadline, or 0."""
    deadline = timeline.instance.deadline
    late = timeline.completion - (np.inf if deadline is None else deadline)
    return np.where(late > timeline.tolerance, late, 0)


def machine_energy(timeline: Timeline) -> float:
    instance, ops = timeline.instance, timeline.operations
    since = np.where(timeline.follows, timeline.previous_end, ops.start)
    gap = timeline.up_time(since, ops.start)
    waiting = np.zeros(len(gap))
    if instance.resource_need is not None:
        delay = timeline.up_time(np.maximum(timeline.arrival, timeline.set_up), ops.start)
        waiting = delay * instance.resource_need[timeline.place].any(1)
    states = (
        (instance.processing_power, timeline.duration),
        (instance.idle_power, gap - waiting * timeline.follows + timeline.up_time(ops.end, timeline.leave)),
        (instance.waiting_power, waiting),
        (instance.breakdown_power, timeline.downtime(since, timeline.leave)),
    )
    return sum((power[timeline.place] * time).sum() for power, time in states if power is not None)


def _without_rounding_noise(value: float) -> float:
    """Sums of decimals differ in their last bits; equal objectives must compare equal."""
    return value if abs(value) >= 1e9 else float(f"{value:.13g}")
