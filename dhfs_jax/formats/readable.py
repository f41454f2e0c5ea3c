"""Numbers for people: sensible digits, and units where the instance knows them."""

import math
from collections.abc import Iterable

from dhfs_jax.model.instance import Instance

_TIMES = ("makespan", "flow_time", "setup_time", "order_spread", "order_earliness_tardiness")
_LATENESS = ("total_tardiness", "weighted_tardiness", "max_tardiness")


def readable(value: float, digits: int = 5) -> str:
    """The whole part in full, and decimals only up to `digits` in all."""
    if not math.isfinite(value) or not 1e-4 <= abs(value) < 1e16:
        return f"{value:.{digits}g}"
    text = f"{value:.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def digits_for(values: Iterable[float]) -> int:
    """The fewest, from five, with which different values look different."""
    distinct = set(values)
    return next((n for n in range(5, 13) if len({readable(own, n) for own in distinct}) == len(distinct)), 13)


def unit_for(instance: Instance, objective: str) -> str:
    time, power = instance.time_unit, instance.power_unit
    if objective == "energy" and time and power:
        return f"{power}h" if time == "h" else f"{power}·{time}"
    return (time or "") if objective in (*_TIMES, *_LATENESS) else ""


def titled(instance: Instance, objective: str) -> str:
    return f"{objective} ({unit})" if (unit := unit_for(instance, objective)) else objective


def with_unit(instance: Instance, objective: str, value: float) -> str:
    return f"{readable(value)} {unit_for(instance, objective)}".rstrip()
