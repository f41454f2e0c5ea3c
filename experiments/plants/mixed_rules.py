"""Simulated plants that mix the shop rules: tiny ones, whose optimum can be proven, and a large one."""

from typing import Any

import numpy as np

import dhfs_jax as dhfs
from dhfs_jax.model.checker import contradictions
from dhfs_jax.model.schedule import fixed_operations

RULES = (
    *("skips", "transport", "blocking", "no_wait", "deadlines", "available_from", "downtime", "shifts"),
    *("setups", "per_machine", "resources", "release", "replanning"),
)
# This is one more rule that `tiny_plant` knows. Mixes are drawn from RULES by position, so it stands apart.
PINS = "pins"
_SHARE_OF_PINS = 0.2  # among the operations that are not fixed already


Shape = tuple[int, int, int]  # lines, stages and machines


def _calendars(random: np.random.Generator, rules: set[str], shape: Shape) -> dict[str, Any]:
    """Draw the times at which machines cannot work. NaN in a place stands for all lines, stages or machines."""
    lines, stages, _ = shape
    fields: dict[str, Any] = {}
    if "available_from" in rules:
        fields["available_from"] = random.integers(1, 12, shape) * (random.random(shape) < 0.5)
        fields["available_from"][0, 0, 0] = random.integers(1, 12)
    if "downtime" in rules:
        begin = random.integers(0, 25, 3)
        length = random.integers(1, 9, 3)
        places = [
            (0, random.integers(stages), 0),
            (np.nan, random.integers(stages), np.nan),
            (lines - 1, np.nan, np.nan),
        ]
        fields["downtime"] = np.c_[places, begin, begin + length]
    if "shifts" in rules:
        delays = random.integers(0, 3, stages)
        fields["shifts"] = [
            (np.nan, stage, np.nan, midnight + 4 + delay, midnight + 21 + delay)
            for stage, delay in enumerate(delays)
            for midnight in 24 * np.arange(7)
        ]
        fields |= {"start": "2027-03-29 04:00", "time_unit": "h"}
    return fields


def _missing_buffers(rules: set[str], stages: int, layout: int) -> dict[str, Any]:
    """Choose the stages with blocking and those with no-wait. An odd layout gives one of those rules two stages."""
    shuffled = np.random.default_rng(layout).permutation(max(1, stages - 1))
    count = 2 if layout % 2 else 1
    fields: dict[str, Any] = {}
    if "blocking" in rules:
        fields["blocking"] = np.isin(np.arange(stages), shuffled[:count])
    if "no_wait" in rules:
        no_wait_count = 1 if "blocking" in rules else count
        fields["no_wait"] = np.isin(np.arange(stages), shuffled[-no_wait_count:])
    return fields


def _job_rules(random: np.random.Generator, rules: set[str], jobs: int, stages: int, span: int) -> dict[str, Any]:
    """Draw the jobs' routes and time windows. `span` is a rough makespan."""
    fields: dict[str, Any] = {}
    if "skips" in rules and stages > 1:
        # The first jobs skip each stage in turn. Of the others, those that draw a negative stage skip none.
        skipped_stage = np.r_[np.arange(stages), random.integers(-stages, stages, jobs)][:jobs]
        fields["skipped"] = np.arange(stages) == skipped_stage[:, None]
    if "transport" in rules:
        fields["transport"] = random.integers(1, 4, stages)
    if "release" in rules:
        fields["release"] = random.integers(0, span // 2, jobs)
    if "deadlines" in rules:
        fields["deadline"] = np.where(np.arange(jobs) % 2, np.nan, random.integers(span, 2 * span, jobs))
    return fields


def tiny_plant(
    seed: int,
    rules: set[str],
    jobs: int,
    lines: int,
    machines: tuple[int, ...],
    layout: int = 0,
    is_thorough: bool = False,
) -> dhfs.Instance:
    """Draw a plant with some of RULES and PINS, in whole numbers. `machines` has each stage's number of machines.

    Plants of one `layout` have their blocking and no-wait at the same stages. `is_thorough` is passed to replanning.
    """
    random = np.random.default_rng(seed)
    stages = len(machines)
    shape = (lines, stages, max(machines))
    data_shape = shape if "per_machine" in rules else (lines, stages, 1)
    span = 5 * stages + 4 * jobs // lines
    fields: dict[str, Any] = {
        "due_date": random.integers(4, span, jobs),
        "weight": random.integers(1, 4, jobs),
        "order": np.arange(jobs) % (jobs - 2),
        "order_due_date": random.integers(span // 2, 3 * span // 2, jobs - 2),
        "processing_power": random.integers(2, 9, data_shape),
        "idle_power": random.integers(1, 4, data_shape),
        "standing_power": random.integers(0, 3, lines),
    }
    fields |= _calendars(random, rules, shape)
    fields |= _missing_buffers(rules, stages, layout)
    fields |= _job_rules(random, rules, jobs, stages, span)
    if "setups" in rules:
        fields["setup_time"] = random.integers(0, 6, (*data_shape, jobs, jobs))
        fields["initial_setup"] = random.integers(0, 3, (*data_shape, jobs))
    if "resources" in rules:
        fields["resource_stock"] = 1
        fields["resource_need"] = random.random((*shape, 1)) < 0.8
        fields["waiting_power"] = random.integers(0, 4, data_shape)
    if rules & {"downtime", "shifts"}:
        fields["breakdown_power"] = random.integers(0, 3, data_shape)
    instance = dhfs.Instance(random.integers(1, 10, (jobs, *data_shape)), np.tile(machines, (lines, 1)), **fields)
    if not rules & {"replanning", PINS}:
        return instance
    plan = _random_plan(instance, random)
    if "replanning" in rules:
        instance = _replanned(instance, plan, random, is_thorough)
    return _with_pins(instance, plan, random) if PINS in rules else instance


def _random_plan(instance: dhfs.Instance, random: np.random.Generator) -> dhfs.Schedule:
    problem = dhfs.Problem(instance, "makespan")
    sequence = random.permutation(instance.jobs)
    lines = random.integers(0, instance.lines, instance.jobs)
    return problem.schedules(problem.population(sequence, lines))[0]


def _with_pins(instance: dhfs.Instance, plan: dhfs.Schedule, random: np.random.Generator) -> dhfs.Instance:
    """Pin some operations where the plan has them. So at least that plan keeps the pins.

    A pin is left out if it contradicts the other fixed work, as when its setup fits only after an operation in between.
    """
    now = instance.now or 0
    fixed = fixed_operations(instance).rows
    is_fixed = (plan.rows[:, None] == fixed).all(2).any(1)
    candidates = plan.rows[~is_fixed & (plan.start >= now)]
    for pin in random.permutation(candidates)[: 1 + int(_SHARE_OF_PINS * len(candidates))]:
        pinned = instance.replace(now=now, fixed=np.vstack([fixed_operations(instance).rows, pin]))
        if not contradictions(pinned):
            instance = pinned
    return instance


def _replanned(
    instance: dhfs.Instance, old_plan: dhfs.Schedule, random: np.random.Generator, is_thorough: bool
) -> dhfs.Instance:
    """Return the plant as it stands shortly after the plan has begun."""
    from dhfs_jax.search.replanning import replanning

    now = float(old_plan.start.min() + random.integers(1, 8))
    return replanning(instance, old_plan, now, None, is_thorough=is_thorough)[0]


def large_plant(seed: int = 0, jobs: int = 500, stages: int = 6, machines: int = 5) -> dhfs.Instance:
    """Draw a plant with eight product types, in which jobs skip about a fifth of the stages. Times are in minutes.

    It works two shifts on weekdays. The last stage works only one, and has half the processing times.
    """
    random = np.random.default_rng(seed)
    time = random.integers(20, 120, (jobs, stages))
    time[:, -1] //= 2
    may_skip = random.random((jobs, stages)) < 0.2
    sure_stage = random.integers(stages, size=(jobs, 1))
    skipped = may_skip & (np.arange(stages) != sure_stage)
    span = 1.3 * (time * ~skipped).sum(0).max() / machines * 168 / 80  # A week has 168 hours, and 80 are worked.
    return dhfs.Instance(
        time,
        machines,
        name=f"plant_{jobs}",
        skipped=skipped,
        due_date=random.integers(0.1 * span, 0.9 * span, jobs),
        product_type=random.integers(0, 8, jobs),
        setup_by="product_type",
        setup_time=random.integers(10, 40, (stages, 8, 8)) * (1 - np.eye(8)),
        shifts=[
            (0, stage, np.nan, 24 * day + 6, 24 * day + (14 if stage == stages - 1 else 22))
            for stage in range(stages)
            for day in range(5)
        ],
        start="2027-03-29 06:00",
        time_unit="min",
        objectives=["total_tardiness"],
    )
