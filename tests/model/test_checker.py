from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.model.bounds import bounds
from tests.shops import random_instance

INSTANCE = dhfs.Instance(
    [[[2, 3], [2, 3]], [[4, 1], [np.nan, np.nan]]],
    release=[1, 0],
    due_date=[5, 20],
    weight=[2, 1],
    order=[0, 0],
    order_due_date=[12],
    setup_time=np.ones((2, 2, 2)),
    downtime=[(0, 1, 0, 20, 30)],
    processing_power=2,
    idle_power=1,
    standing_power=[1, 5],
)
GOOD = dhfs.Schedule([0, 0, 1, 1], [0] * 4, [0, 1, 0, 1], [0] * 4, [1, 3, 4, 8], [3, 6, 8, 9])


def test_objectives_of_a_worked_example():
    assert dhfs.check(INSTANCE, GOOD).objectives == {
        "makespan": 9,
        "total_tardiness": 1,
        "weighted_tardiness": 2,
        "max_tardiness": 1,
        "tardy_jobs": 1,
        "flow_time": 14,
        "setup_time": 2,
        "energy": 2 * 10 + 3 + 9,
        "workload_balance": 0.5,
        "order_spread": 3,
        "order_earliness_tardiness": 3,
    }


@pytest.mark.parametrize(
    ("changes", "broken"),
    [
        ({"start": [0, 3, 4, 8], "end": [2, 6, 8, 9]}, {"release"}),
        ({"start": [1, 2, 4, 8], "end": [3, 5, 8, 9]}, {"precedence"}),
        ({"start": [1, 3, 2, 8], "end": [3, 6, 6, 9]}, {"machine overlap"}),
        ({"start": [1, 3, 3, 8], "end": [3, 6, 7, 9]}, {"setup"}),
        ({"end": [3, 6, 8, 10]}, {"processing time"}),
        ({"start": [1, 3, 4, 25], "end": [3, 6, 8, 31]}, {"downtime"}),
        ({"line": [0, 1, 0, 0]}, {"one line per job"}),
        ({"line": [0, 0, 1, 1]}, {"eligibility"}),
        ({"machine": [0, 0, 0, 1]}, {"unknown machine"}),
        ({"job": [0, 0, 1, 7]}, {"unknown job"}),
        ({"stage": [0, 1, 0, 0]}, {"missing operation", "repeated operation"}),
    ],
)
def test_each_broken_constraint_is_named(changes, broken):
    verdict = dhfs.check(INSTANCE, replace(GOOD, **changes))
    assert {violation.constraint for violation in verdict.violations} == broken
    assert not verdict and verdict.objectives == {}


@pytest.mark.parametrize("features", [[], ["release", "setups", "per_machine"]])
def test_no_schedule_beats_a_bound(features):
    sequences, lines = zip(*product(permutations(range(4)), product(range(2), repeat=4)), strict=True)
    for seed in range(8):
        problem = dhfs.Problem(random_instance(seed, 4, 2, (2, 1), features=features), "makespan,energy")
        best = np.min(problem.evaluate(problem.population(sequences, lines)), 0)
        bound = np.array([bounds(problem.instance)[name] for name in problem.objectives])
        assert (0.3 * best < bound).all() and (bound <= best).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"processing_time": [[1, -2]]}, r"processing_time\[0, 0, 1, 0\]"),
        ({"processing_time": [[1, np.nan]]}, "stage 2 is missing"),
        ({"processing_time": [[1], [np.nan]]}, 'job "2" has no eligible line'),
        ({"processing_time": [[1], [2, 3]]}, "rectangular"),
        ({"due_date": [1, 2, 3]}, r"due_date: expected shape \(2,\)"),
        ({"machines": 0}, "at least one machine"),
        ({"job_names": ["a", "a"]}, "stands 2 times"),
        ({"resource_stock": 0, "resource_need": [1]}, "whose stock is 0"),
        ({"processing_time": np.ones((1, 101))}, "too many stages"),
    ],
)
def test_bad_instances_are_named(arguments, message):
    with pytest.raises(dhfs.InputError, match=message):
        dhfs.Instance(**{"processing_time": [[1], [2]]} | arguments)
