"""Cheap lower bounds that hold for every feasible schedule."""

import numpy as np

from dhfs_jax.model.instance import Instance

_NEVER_NEGATIVE = (
    "total_tardiness",
    "weighted_tardiness",
    "max_tardiness",
    "tardy_jobs",
    "setup_time",
    "order_spread",
    "order_earliness_tardiness",
)


def bounds(instance: Instance) -> dict[str, float]:
    """The best value that each objective could have: a lower bound, or an upper one where it is maximised."""
    makespan = _makespan(instance)
    best = dict.fromkeys(_NEVER_NEGATIVE, 0.0) | {"makespan": makespan, "workload_balance": 1.0}
    if instance.has_power:
        best["energy"] = _energy(instance, makespan)
    return best


def _makespan(instance: Instance) -> float:
    """The longest job, or the busiest stage with all lines' machines pooled and each job at its best.

    If k machines of a stage are used, each waits for a different job's head and is followed by a different
    job's tail, so k × makespan ≥ the k least heads + all the work + the k least tails. k is unknown: take the least.
    """
    time = np.fmin.reduce(instance.processing_time, 3)
    release = 0 if instance.release is None else instance.release[:, None]
    through = time.cumsum(2)
    longest = (np.nanmin(through[:, :, -1:], 1) + release).max()
    heads = np.sort(np.nanmin(through - time, 1) + release, 0).cumsum(0)
    tails = np.sort(np.nanmin(through[:, :, -1:] - through, 1), 0).cumsum(0)
    used = np.arange(1, instance.jobs + 1)[:, None]
    per_machine = (heads + np.nanmin(time, 1).sum(0) + tails) / used
    bound = max(longest, np.where(used <= instance.machines.sum(0), per_machine, np.inf).min(0).max())
    data = (instance.processing_time, instance.release, instance.setup_time, instance.initial_setup, instance.downtime)
    whole = all(not (np.nan_to_num(values) % 1).any() for values in data if values is not None)
    return float(np.ceil(bound * (1 - 1e-15)) if whole else bound)


def _energy(instance: Instance, makespan: float) -> float:
    """Each job on its cheapest machines, no idling, and the cheapest factory standing until the makespan."""
    total = 0.0 if instance.standing_power is None else instance.standing_power.min() * makespan
    if instance.processing_power is not None:
        exists = np.arange(instance.machines.max()) < instance.machines[..., None]
        cost = instance.processing_time * np.where(exists, instance.processing_power, np.nan)
        total += np.nanmin(np.fmin.reduce(cost, 3).sum(2), 1).sum()
    return float(total)
