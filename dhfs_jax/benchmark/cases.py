"""The simulated shops of the benchmark. Between them, they take each path through the three kernels.

A GPU's compiler is slow over the general kernel, so each of its cases holds as many rules as go together. All times
are whole numbers, so that rounding to 32 bits cannot change a decoder's choice of job or machine.
"""

from dataclasses import dataclass

import numpy as np

from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.evaluation.scenarios import sample_downtime
from dhfs_jax.model.bounds import bounds
from dhfs_jax.model.instance import Instance

JOBS = 100
LINES = 3
MACHINES = (3, 2, 4, 3, 2)  # by stage
STAGES = len(MACHINES)

_MACHINE_SHAPE = (LINES, STAGES, max(MACHINES))
_PRODUCT_TYPES = 8
_RESOURCE_TYPES = 2
_OBJECTIVES = ("makespan", "weighted_tardiness")


@dataclass(frozen=True)
class Case:
    """A problem, with the names of the kernel that evaluates it and of the rules that it holds."""

    kernel: str
    rules: str
    problem: Problem


def kernel_cases(jobs: int) -> list[Case]:
    """All have the same jobs and lines, and every line can make every job. So one population serves them all."""
    plain = plain_shop(jobs)
    unbuffered = plain.replace(blocking=[True, True, False, False, False], no_wait=[False, False, True, True, False])
    unrelated = _with_times_by_machine(plain)
    with_setups = _with_setups_by_job(unrelated).replace(processing_power=4, idle_power=1)
    shifted = Problem(with_setups, ("weighted_tardiness", "energy"), machine_rule="finish_first", right_shift=True)
    plant = _as_plant(plain)
    constrained_plant = _with_downtime(_with_resources(plant))
    return [
        Case("register", "permutation", Problem(plain)),
        Case("register", "fifo", Problem(plain, dispatch="fifo")),
        Case("register", "blocking, no-wait", Problem(unbuffered)),
        Case("numbered", "setups, per-machine times, finish_first, right shift", shifted),
        Case("general", "plant, permutation, resources, downtime", Problem(constrained_plant)),
        Case("general", "plant, fifo", Problem(plant, dispatch="fifo")),
        Case("general", "blocking, per-machine times", Problem(unrelated.replace(blocking=True))),
    ]


def plain_shop(jobs: int) -> Instance:
    """Lines that differ in their times, each with identical machines at a stage."""
    random = np.random.default_rng(0)
    shop = Instance(random.integers(1, 100, (jobs, LINES, STAGES)), MACHINES, objectives=_OBJECTIVES)
    due_date = random.integers(0, int(bounds(shop)["makespan"]), jobs)
    return shop.replace(due_date=due_date, weight=random.integers(1, 4, jobs))


def _with_times_by_machine(shop: Instance) -> Instance:
    extra_time = np.random.default_rng(1).integers(0, 20, (shop.jobs, *_MACHINE_SHAPE))
    return shop.replace(processing_time=shop.processing_time + extra_time)


def _with_setups_by_job(shop: Instance) -> Instance:
    return shop.replace(setup_time=np.random.default_rng(2).integers(1, 20, (STAGES, shop.jobs, shop.jobs)))


def _as_plant(shop: Instance) -> Instance:
    """A plant has shifts, skipped stages, releases and family setups. Its work goes on over a weekend."""
    random = np.random.default_rng(3)
    skipped = random.random((shop.jobs, STAGES)) < 0.2
    skipped[:, 0] = False  # so that no job skips every stage
    family_setups = random.integers(5, 30, (STAGES, _PRODUCT_TYPES, _PRODUCT_TYPES))
    every_machine = (np.nan, np.nan, np.nan)
    return shop.replace(
        processing_time=np.where(skipped[:, None, :, None], 0, shop.processing_time),
        skipped=skipped,
        release=random.integers(0, 480, shop.jobs),
        product_type=np.arange(shop.jobs) % _PRODUCT_TYPES,
        product_type_names=[f"family {number + 1}" for number in range(_PRODUCT_TYPES)],
        setup_by="product_type",
        setup_time=family_setups * (1 - np.eye(_PRODUCT_TYPES)),
        shifts=[(*every_machine, 24 * weekday + 6, 24 * weekday + 22) for weekday in range(5)],
        start="2026-01-09 06:00",  # a Friday
        time_unit="min",
    )


def _with_resources(shop: Instance) -> Instance:
    needs = np.random.default_rng(4).random((*_MACHINE_SHAPE, _RESOURCE_TYPES)) < 0.7
    return shop.replace(resource_stock=2, resource_need=needs)


def _with_downtime(shop: Instance) -> Instance:
    failing = shop.replace(failure_rate=1 / 1000, repair_time=(20, 60))
    horizon = 5 * 24 * 60  # five days, in the plant's minutes
    return shop.replace(downtime=sample_downtime(failing, np.random.default_rng(5), horizon, decimals=0))
