"""Which programs a search compiles, where they run, and what is left of that without JAX's private parts."""

import json
import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.device.compilation import programs
from dhfs_jax.search import compiling, running
from dhfs_jax.search.plan import make_plan
from dhfs_jax.search.warm_start import warm_start
from tests.shops import assert_checked, random_instance, small_instance


def test_a_gpu_compiles_only_the_generations(as_on_a_gpu):
    names = []

    def note(event, seconds, fun_name="", **_):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            names.append(fun_name)

    programs._slot.cache_clear()
    jax.monitoring.register_event_duration_secs_listener(note)
    try:
        result = dhfs.solve(small_instance(), "weighted_tardiness", population=16, generations=1, devices=1)
    finally:
        jax.monitoring.unregister_event_duration_listener(note)
    assert_checked(result)
    assert sorted(names) == ["jit(advance)", "jit(begin_on_host)", "jit(decode_exactly_on_host)"]


def test_the_host_begins_as_two_devices_would():
    plan = make_plan(small_instance(), "weighted_tardiness", "auto", {"population": 512}, {"generations": 1}, devices=2)
    assert plan.algorithm.devices(plan.problem) == 2
    inputs = (plan.algorithm, plan.problem, compiling.key_of(3), None)
    on_host = programs.run(compiling._begin_on_host(), *inputs)
    on_devices = programs.run(compiling._on_devices(compiling.begin, 2), *inputs)
    jax.tree.map(np.testing.assert_array_equal, on_host, on_devices)


def test_several_devices_exchange_data_before_the_clock_starts(monkeypatch):
    steps = []
    run = compiling.run
    search = running.run_search

    def noting_run(recipe, numbers):
        exchanged = run(recipe, numbers)
        steps.append(("all_gather" in str(jax.make_jaxpr(recipe.function)(numbers)), len(exchanged.devices())))
        return exchanged

    def noting_search(*arguments):
        steps.append("clock")
        return search(*arguments)

    monkeypatch.setattr(compiling, "run", noting_run)
    monkeypatch.setattr(running, "run_search", noting_search)
    result = dhfs.solve(small_instance(), algorithm="random", population=1024, generations=1, devices=2)
    assert result.environment["device"]["count"] == 2
    assert steps == [(True, 2), "clock"]


@pytest.mark.parametrize(
    ("algorithm", "budget", "is_optimised"),
    [
        ("auto", {"time_limit": 10}, False),
        ("auto", {"time_limit": 0.001}, True),
        ("auto", {"evaluations": 10**6}, True),
        ("nsga2", {"time_limit": 10}, True),
    ],
)
def test_only_a_start_that_is_light_for_its_time_limit_goes_unoptimised(algorithm, budget, is_optimised):
    polish = compiling._polish_of_the_start(make_plan(random_instance(), None, algorithm, {}, budget))
    assert polish.name == ("FULL" if is_optimised else "NONE")


RESULTS = """
import numpy as np, jax, dhfs_jax as dhfs
instance = dhfs.Instance(np.random.default_rng(0).integers(1, 30, (8, 3)), [2, 1, 2])
result = dhfs.solve(instance, "makespan,flow_time", algorithm="random", generations=3, devices=1)
problem = dhfs.Problem(instance, "makespan", devices=1)
population = problem.random_population(jax.random.key(0), 4)
inside_jit = jax.jit(lambda: problem.evaluate(population))()
results = [result.values.tolist(), problem.evaluate(population).tolist(), inside_jit.tolist()]
"""
UNKNOWN_VERSION = """
import dhfs_jax.device.tuning
dhfs_jax.device.tuning._NEWEST_KNOWN_JAXLIB = (0, 0)
"""
# JAX itself still needs its private parts, so they are hidden from the package alone.
MISSING_PARTS = """
import builtins
real_import = builtins.__import__
def import_for_the_package(name, names=None, *more, **named):
    is_unstable = name.startswith(("jax._src", "jax.extend", "jax.experimental.serialize_executable"))
    if is_unstable and (names or {}).get("__name__", "").startswith("dhfs_jax"):
        raise ImportError(name)
    return real_import(name, names, *more, **named)
builtins.__import__ = import_for_the_package
"""
REPORT = """
from dhfs_jax.device.compilation.compiler import takes_extras
print([int(takes_extras()), results])
"""


@pytest.mark.parametrize("change", [UNKNOWN_VERSION, MISSING_PARTS], ids=["unknown version", "missing parts"])
def test_a_later_jax_loses_the_tuning_and_gives_the_same_results(change, tmp_path):
    usual = {}
    exec(RESULTS, usual)
    settings = os.environ | {"DHFS_CACHE": "on", "DHFS_CACHE_DIR": str(tmp_path)}
    script = change + RESULTS + REPORT
    done = subprocess.run([sys.executable, "-c", script], env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    assert json.loads(done.stdout) == [0, usual["results"]]


def test_flags_in_a_file_are_left_alone(tmp_path):
    (tmp_path / "flags").write_text("--xla_force_host_platform_device_count=3")
    settings = {name: value for name, value in os.environ.items() if name != "JAX_NUM_CPU_DEVICES"}
    settings["XLA_FLAGS"] = str(tmp_path / "flags")
    script = "import dhfs_jax, jax; print(jax.local_device_count('cpu'))"
    done = subprocess.run([sys.executable, "-c", script], env=settings, capture_output=True, text=True)
    assert done.stdout.strip() == "3", done.stderr[-2000:]


def test_a_warm_start_is_the_population_of_its_schedules_without_any_program():
    problem = dhfs.Problem(random_instance(machines=(1, 2)), "makespan", devices=1)
    schedules = problem.schedules(problem.random_population(jax.random.key(0), 3))
    with jax.transfer_guard("disallow_explicit"):
        start, _ = warm_start(problem, schedules)
    for column, schedule in enumerate(schedules):
        first_stage = np.flatnonzero(schedule.stage == 0)
        in_order = first_stage[np.lexsort((schedule.start[first_stage], schedule.line[first_stage]))]
        assert start.line[:, column].tolist() == schedule.line[in_order].tolist()
        assert start.sequence[:, column].tolist() == schedule.job[in_order].tolist()
