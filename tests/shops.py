"""Instances for tests."""

import jax
import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.evaluation.objectives import BUILT_IN
from dhfs_jax.operators.draws import Dice
from dhfs_jax.search.generations import Chunk, advance, begin, key_of

WITHOUT_AN_OLD_PLAN = {name: objective for name, objective in BUILT_IN.items() if name != "changes"}
EVERYTHING = ["resources", "downtime", "per_machine", "setups", "release", "unlike", "eligibility"]
TIMES = {
    "whole": lambda random, shape: random.integers(1, 30, shape),
    "ties": lambda random, shape: random.integers(1, 3, shape),
    "zeros": lambda random, shape: random.integers(0, 3, shape),
    "decimal": lambda random, shape: random.integers(1, 300, shape) / 10,
    "real": lambda random, shape: random.uniform(1, 30, shape),
    "large": lambda random, shape: random.integers(1, 30, shape) * 2.0**33,
}


def random_instance(seed=0, jobs=8, lines=3, machines=(2, 3, 1), times="whole", features=()):
    """Every instance has due dates, weights, orders and power; `features` adds the rest of the model."""
    random = np.random.default_rng(seed)
    stages, most = len(machines), max(machines)

    def draw(*shape):
        return TIMES[times](random, shape).astype(float)

    counts = np.tile(machines, (lines, 1))
    if "unlike" in features:
        counts[1:] = random.integers(1, counts[1:] + 1)
        counts[-1] = 1
    time = draw(jobs, lines, stages, most if "per_machine" in features else 1)
    if "eligibility" in features:
        _bar_some_lines_and_machines(random, time)
    orders = max(1, jobs // 3)
    power_shape = (lines, stages, most if "per_machine" in features else 1)
    fields = {
        "factory": np.arange(lines) // 2,
        "due_date": draw(jobs) * stages * 2,
        "weight": random.choice([1, 1.5, 2.5], jobs) if times != "real" else random.random(jobs),
        "order": np.arange(jobs) % orders,
        "order_due_date": draw(orders) * stages * 2,
        "processing_power": random.integers(3, 9, power_shape),
        "idle_power": random.integers(1, 3, power_shape),
        "standing_power": random.integers(0, 3, (lines + 1) // 2),
    }
    if "release" in features:
        fields["release"] = draw(jobs)
    fields |= _setups(draw, features, jobs, (lines, stages, most))
    if "resources" in features:
        fields["resource_stock"] = random.integers(1, 3, (lines, stages, 2))
        fields["resource_need"] = random.random((lines, stages, most, 2)) < 0.7
        fields["waiting_power"] = random.integers(3, 5, power_shape)
    if "downtime" in features:
        fields["breakdown_power"] = random.integers(5, 7, power_shape)
        fields["downtime"] = _two_stops_on_each_machine(draw, counts)
    return dhfs.Instance(time, counts, **fields)


def _bar_some_lines_and_machines(random, time):
    """Each job keeps one line, and each stage its first machine."""
    jobs, lines = time.shape[:2]
    is_barred = random.random((jobs, lines)) < 0.4
    kept_line = random.integers(lines, size=(jobs, 1))
    time[is_barred & (np.arange(lines) != kept_line)] = np.nan
    later_machines = time[..., 1:]
    later_machines[random.random(later_machines.shape) < 0.3] = np.nan


def _setups(draw, features, jobs, shape):
    lines, stages, machines = shape
    fields = {}
    if "setups" in features:
        fields |= {"setup_time": draw(stages, jobs, jobs), "initial_setup": draw(stages, jobs)}
    if "line_setups" in features or "machine_setups" in features:
        place = (lines, stages, machines if "machine_setups" in features else 1)
        fields |= {"setup_time": draw(*place, jobs, jobs), "initial_setup": draw(*place, jobs)}
    if "type_setups" in features:
        fields |= {"product_type": np.arange(jobs) % 2, "setup_by": "product_type", "setup_time": draw(stages, 2, 2)}
    return fields


def _two_stops_on_each_machine(draw, counts):
    return [
        (line, stage, machine, start, end)
        for (line, stage), count in np.ndenumerate(counts)
        for machine in range(count)
        for start, end in ((draw(4) + 1).cumsum().reshape(2, 2) - 1).round(9)
    ]


def dbcea_example():
    """Section 3.3 of Xu et al. (2026): the instance, the job sequence and each job's factory."""
    times = np.array([[5, 4, 6, 7], [9, 7, 6, 6], [8, 9, 7, 4], [6, 5, 8, 7], [9, 8, 7, 6], [10, 9, 6, 5]])
    instance = dhfs.Instance(
        times.reshape(6, 1, 2, 2).repeat(2, 1),
        due_date=[17, 16, 18, 15, 18, 16],
        weight=[1.5, 2.5, 1, 1.5, 2.5, 1],
        processing_power=4,
        idle_power=2,
    )
    return instance, [3, 5, 0, 4, 1, 2], [0, 1, 1, 0, 1, 0]


def assert_valid(instance, population):
    """Each column holds every job once, grouped by line, on a line that can make it."""
    sequence, line = np.asarray(population.sequence), np.asarray(population.line)
    assert (np.sort(sequence, 0) == np.arange(instance.jobs)[:, None]).all()
    assert (np.diff(line, axis=0) >= 0).all()
    assert line.min() >= 0
    assert instance.eligible[sequence, line].all()


def line_lists(population, individual, lines):
    sequence, line = np.asarray(population.sequence)[:, individual], np.asarray(population.line)[:, individual]
    return [sequence[line == index].tolist() for index in range(lines)]


def slow_except(usual, everyone):
    """Parameters for a test that is much the same for each."""
    return [pytest.param(name, marks=() if name in usual else pytest.mark.slow) for name in everyone]


def dice(seed=0):
    return Dice(jax.random.fold_in(jax.random.key(seed), 0))


def small_instance():
    """One shape for many tests, so that they share their compilations."""
    return random_instance(3, jobs=12, machines=(2, 1)).replace(objectives=("weighted_tardiness", "energy"))


def assert_checked(result):
    """Every schedule is feasible and has its reported values, and none is as good as another in everything."""
    for values, schedule in zip(result.values, result.schedules, strict=True):
        verdict = dhfs.check(result.instance, schedule)
        assert verdict.violations == ()
        assert values.tolist() == [verdict.objectives[name] for name in result.objectives]
    assert (result.costs[:, None] <= result.costs).all(2).sum() == len(result)


def for_cuda(function, *arguments):
    return jax.jit(lambda *inputs: function(*inputs)).trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()


def generation_for_cuda(plan):
    """Tracing alone shows that states keep their shapes. It costs far less than compiling."""
    inputs = (plan.algorithm, plan.problem, key_of(0))
    search = jax.eval_shape(begin, *inputs, None)[0]
    return for_cuda(lambda *arguments: advance(*arguments)[0], *inputs, search, Chunk.of(1, 0, 0, 0, plan.goal))
