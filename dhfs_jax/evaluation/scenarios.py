"""Sampled processing times and breakdowns, and the risk measures taken over them."""

import math
from dataclasses import dataclass

import numpy as np
from jax import Array

from dhfs_jax.device.ordering import sorted_by
from dhfs_jax.errors import InputError, require_known
from dhfs_jax.model.bounds import bounds
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import require_within

# Failures are sampled up to this many times the makespan's lower bound.
_FAILURE_HORIZON = 4


@dataclass(frozen=True)
class Risk:
    """The mean, a quantile, or CVaR: the mean of the worst 1 − level of the scenarios."""

    kind: str = "mean"
    level: float = 0.9

    @classmethod
    def parse(cls, text: str) -> "Risk":
        kind, _, level = str(text).strip().lower().partition(":")
        require_known("risk measure", kind, ("mean", "quantile", "cvar"))
        try:
            risk = cls(kind, float(level or cls.level))
        except ValueError:
            risk = cls(kind, math.nan)
        if not 0 < risk.level < 1:
            raise InputError(f'risk "{text}": expected a level between 0 and 1, as in "cvar:0.9"')
        return risk

    def __call__(self, costs: Array) -> Array:
        """Reduce [scenario, individual] costs, of which the larger are the worse."""
        count = len(costs)
        if self.kind == "mean":
            return costs.mean(0)
        if self.kind == "quantile":
            weights = np.arange(count) == math.ceil(round(self.level * count, 9)) - 1
        else:
            weights = np.clip(np.arange(1, count + 1) - self.level * count, 0, 1)
        worst = int(np.flatnonzero(weights)[0])
        shares = (weights / weights.sum())[worst:, None].astype(costs.dtype)
        return (sorted_by(costs, costs)[worst:] * shares).sum(0)


def is_uncertain(instance: Instance) -> bool:
    return any(data is not None for data in (instance.time_low, instance.time_deviation, instance.failure_rate))


def sample_scenarios(instance: Instance, count: int, seed: int | tuple[int, ...] = 0) -> list[Instance]:
    """Certain instances drawn from an uncertain one.

    Times are uniform in their range, or log-normal with the given mean and deviation. They are independent, and kept
    to about four digits so that they fit the register kernel. Failures come as a Poisson process in a machine's up
    time.
    """
    if not is_uncertain(instance):
        raise InputError("scenarios need time ranges, time deviations or failure rates, and the instance has none")
    require_within("scenarios", count)
    require_within("processing times", count * instance.processing_time.size)
    random = np.random.default_rng(seed)
    decimals = 3 - math.floor(math.log10(np.nanmean(instance.processing_time) or 1))
    horizon = _FAILURE_HORIZON * bounds(instance)["makespan"]
    certain = dict.fromkeys(("time_low", "time_high", "time_deviation", "failure_rate", "repair_time"))
    return [
        instance.replace(
            processing_time=_times(instance, random, decimals),
            downtime=sample_downtime(instance, random, horizon, decimals),
            **certain,
        )
        for _ in range(count)
    ]


def _times(instance: Instance, random: np.random.Generator, decimals: int) -> np.ndarray:
    mean = instance.processing_time
    if instance.time_low is not None:
        times = instance.time_low + random.random(mean.shape) * (instance.time_high - instance.time_low)
        return np.clip(times.round(decimals), instance.time_low, instance.time_high)
    if instance.time_deviation is not None:
        variance = np.log1p((instance.time_deviation / np.where(mean > 0, mean, 1)) ** 2)
        times = mean * np.exp(random.standard_normal(mean.shape) * np.sqrt(variance) - variance / 2)
        return np.where(variance > 0, times.round(decimals), mean)
    return mean


def sample_downtime(
    instance: Instance, random: np.random.Generator, horizon: float, decimals: int
) -> np.ndarray | None:
    """The instance's own windows, and sampled failures that start before `horizon`."""
    if instance.failure_rate is None:
        return instance.downtime
    require_within("downtime windows on a machine", instance.failure_rate.max() * horizon)
    windows = [] if instance.downtime is None else instance.downtime.tolist()
    for (line, stage, machine), rate in np.ndenumerate(instance.failure_rate):
        end = 0.0
        while rate > 0 and machine < instance.machines[line, stage]:
            start = round(end + random.exponential(1 / rate), decimals)
            if start >= horizon:
                break
            end = round(start + max(random.uniform(*instance.repair_time), 10.0**-decimals), decimals)
            windows.append([line, stage, machine, start, end])
    return np.array(windows).reshape(-1, 5)
