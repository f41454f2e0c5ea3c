"""Each paper's family of instances, generated from a seed. docs/instances.md states the rules."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np

from dhfs_jax.errors import require_count, require_known, require_seed
from dhfs_jax.evaluation.scenarios import sample_downtime
from dhfs_jax.model.bounds import bounds
from dhfs_jax.model.instance import PRIORITY_WEIGHTS, Instance
from dhfs_jax.model.limits import LIMITS, require_shop_within, require_within

Random = np.random.Generator


def _due_dates(random: Random, times: np.ndarray, horizon: float) -> np.ndarray:
    """Each job's own least time, plus a random part of the horizon."""
    return np.floor(times.sum(2).min(1) + random.random(len(times)) * horizon)


def _dbcea(random: Random, jobs: int, stages: int, factories: int) -> Instance:
    times = random.integers(1, 100, (jobs, factories, stages))
    plant = Instance(times, random.integers(2, 6, stages), processing_power=4, idle_power=1)
    return plant.replace(
        due_date=_due_dates(random, times, bounds(plant)["makespan"]),
        weight=random.choice(list(PRIORITY_WEIGHTS.values()), jobs),
        objectives=("weighted_tardiness", "energy"),
    )


def _bnmoea(random: Random, jobs: int, stages: int, factories: int) -> Instance:
    machines, resources = (factories, stages, 3), 3 + (jobs // 40 + stages + factories) % 3
    plant = Instance(
        random.integers(50, 101, (jobs, 1, stages)).repeat(factories, 1),
        3,
        resource_stock=2,
        resource_need=random.random((*machines, resources)) < 0.6,
        processing_power=random.integers(4, 9, machines),
        standing_power=1,
        waiting_power=2,
        breakdown_power=3,
        failure_rate=1 / 1000,
        repair_time=(20, 60),
        objectives=("makespan", "energy"),
    )
    windows = sample_downtime(plant, random, 2 * bounds(plant)["makespan"], decimals=0)
    return plant.replace(downtime=windows, failure_rate=None, repair_time=None)


def _bnmoea_idle(random: Random, jobs: int, stages: int, factories: int) -> Instance:
    return _bnmoea(random, jobs, stages, factories).replace(standing_power=None, idle_power=1)


def _ihpaea(random: Random, jobs: int, stages: int, factories: int) -> Instance:
    unrelated = _ihpaea_unrelated(random, jobs, stages, factories)
    return unrelated.replace(processing_time=unrelated.processing_time[..., 0], idle_power=None)


def _ihpaea_unrelated(random: Random, jobs: int, stages: int, factories: int) -> Instance:
    machines = random.integers(2, 6, stages)
    shape = (factories, stages, machines.max())
    return Instance(
        random.integers(10, 51, (jobs, *shape)),
        machines,
        processing_power=random.integers(4, 11, shape),
        idle_power=random.integers(1, 3, shape),
        objectives=("makespan", "energy"),
    )


def _imoma_ql(random: Random, jobs: int, stages: int, factories: int) -> Instance:
    require_within("setup times", stages * jobs**2)
    times = random.integers(1, 100, (jobs, 1, stages)).repeat(factories, 1)
    plant = Instance(times, random.integers(1, 6, stages), setup_time=random.integers(1, 100, (stages, jobs, jobs)))
    due_date = _due_dates(random, times, 1.5 * bounds(plant)["makespan"])
    return plant.replace(due_date=due_date, objectives=("makespan", "total_tardiness", "tardy_jobs"))


_BNMOEA_SIZES = list(product((20, 60, 100), (2, 3, 4), (2, 3, 4)))
_IHPAEA_SIZES = [
    (*size, 2 + (index + index // 5) % 5) for index, size in enumerate(product((20, 30, 50, 80, 100), (2, 3, 5, 10)))
]
FAMILIES: dict[str, tuple[Callable[..., Instance], list[Any]]] = {
    "dbcea": (_dbcea, list(product(range(20, 101, 20), (3, 5), (2, 3)))),
    "bnmoea": (_bnmoea, _BNMOEA_SIZES),
    "bnmoea-idle": (_bnmoea_idle, _BNMOEA_SIZES),
    "ihpaea": (_ihpaea, _IHPAEA_SIZES),
    "ihpaea-unrelated": (_ihpaea_unrelated, _IHPAEA_SIZES),
    "imoma-ql": (_imoma_ql, list(product(range(50, 201, 50), range(2, 11, 2), range(2, 7)))),
}


def generate(
    family: str, seed: int = 0, *, jobs: int | None = None, stages: int | None = None, factories: int | None = None
) -> Iterator[Instance]:
    """A paper's instances, at its sizes. A size that is given replaces the paper's, and an instance depends only on its
    family, its size and the seed."""
    require_known("family", family, FAMILIES)
    require_seed(seed)
    for name, value, limit in (("jobs", jobs, "jobs"), ("stages", stages, "stages"), ("factories", factories, "lines")):
        if value is not None:
            require_count(name, value, 1, LIMITS[limit])
    build, sizes = FAMILIES[family]
    sizes = list(dict.fromkeys((jobs or size[0], stages or size[1], factories or size[2]) for size in sizes))
    for size in sizes:
        require_shop_within(size[0], size[2], size[1], 5)
    return (
        build(np.random.default_rng([seed, *size]), *size).replace(name="{}_{}J{}S{}F".format(family, *size))
        for size in sizes
    )
