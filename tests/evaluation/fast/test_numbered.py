"""The numbered kernel against the general one, which the other tests hold against the checker."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dhfs_jax as dhfs
from dhfs_jax.evaluation.objectives import BUILT_IN
from tests.shops import WITHOUT_AN_OLD_PLAN, random_instance, slow_except

# Under these objectives, the right shift may delay a job's completion.
ALLOWING_LATER_COMPLETIONS = ("energy", "weighted_tardiness", "makespan", "tardy_jobs", "workload_balance")
# Each case has the arguments of `random_instance`, and those of `Problem`.
CASES = {
    "setups by machine, named": (
        {"features": ["machine_setups", "unlike", "release"]},
        {"machine_rule": "finish_first"},
    ),
    "right shift with setups": ({"features": ["setups", "per_machine", "eligibility"]}, {"right_shift": True}),
    "right shift that keeps completions": ({"features": ["unlike"], "times": "ties"}, {"right_shift": True}),
    "two words of kinds, closed": ({"features": ["type_setups"], "machines": (6, 2), "jobs": 20, "lines": 2}, {}),
    "kinds past a byte": ({"features": ["setups"], "machines": (3,), "jobs": 260, "lines": 1}, {}),
    "decimals, named": ({"features": ["per_machine", "eligibility", "unlike"], "times": "decimal"}, {}),
}


@pytest.mark.parametrize("profile", slow_except(["cpu"], ["cpu", "gpu"]))
@pytest.mark.parametrize("case", CASES)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6))
def test_it_agrees_with_the_general_kernel(case, profile, seed):
    shape, options = CASES[case]
    instance = random_instance(seed, **shape)
    random = np.random.default_rng(seed)
    deadline = np.where(np.arange(instance.jobs) == 0, np.ceil(instance.due_date) + 60, np.nan)
    instance = instance.replace(transport=2, deadline=deadline, due_date=instance.due_date.round(1))
    instance = instance.replace(order_due_date=instance.order_due_date.round(1))
    names = [name for name in WITHOUT_AN_OLD_PLAN if name != "setup_time" or instance.setup_time is not None]
    if case == "right shift with setups":
        names = ALLOWING_LATER_COMPLETIONS
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DHFS_DEVICE_PROFILE", profile)
        problem = dhfs.Problem(instance, "energy", **options)
        numbered = problem.evaluator.replace(objectives=tuple(BUILT_IN[name] for name in names))
        assert numbered.shop.machine_ticks is not None
        population = problem.random_population(jax.random.key(seed), 24)
        if "named" in case:
            population = population.replace(machine=random.integers(-1, 3, (3, instance.jobs, 24), np.int32))
        if "closed" in case:
            population = population.replace(closed=random.integers(0, 2, (2, instance.lines, 24), np.int32))
        problem.evaluator = numbered
        by_numbered_kernel = problem.evaluate(population)
        without_packed_tables = numbered.shop.replace(ticks=None, machine_ticks=None)
        problem.evaluator = numbered.replace(shop=without_packed_tables)
        by_general_kernel = problem.evaluate(population)
        np.testing.assert_allclose(by_numbered_kernel, by_general_kernel, rtol=2e-5, atol=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"processing_time": np.full((8, 3, 3), 2**22)},
        {"processing_time": np.arange(72).reshape(8, 3, 3)},
        {"blocking": True},
        {"now": 5},
        {"machines": np.full((3, 3), 20)},
    ],
    ids=["long times", "a time of 0", "blocking", "a running plan", "many machines"],
)
def test_it_is_not_taken_where_it_would_be_wrong_or_slow_to_compile(changes):
    instance = dhfs.Instance(np.ones((8, 3, 3)), 2)
    assert dhfs.Problem(instance).evaluator.shop.machine_ticks is not None
    fields = {"processing_time": np.ones((8, 3, 3)), "machines": 2} | changes
    assert dhfs.Problem(dhfs.Instance(**fields)).evaluator.shop.machine_ticks is None
