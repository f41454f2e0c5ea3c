"""Kernel launches under the real CUDA compiler. It needs the `cuda` extra and no GPU. A count is not a time.

Usage: python -m experiments.gpu.launches [PART OF A ROW'S NAME ...]
"""

import argparse
import os
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

import dhfs_jax as dhfs
from experiments.harness import hundred_jobs, machine, show
from experiments.plants.mixed_rules import large_plant
from experiments.plants.sheet_metal import Plant

INDIVIDUALS = 16_384
TWO = "makespan,weighted_tardiness"
THREE = "makespan,weighted_tardiness,energy"


class Traced(NamedTuple):
    """A program, and how many batches of candidates it decodes. Launches are reported for one batch."""

    program: Any
    batches: int = 1


def evaluation(instance: dhfs.Instance, objectives: str | None = TWO, size: int = INDIVIDUALS, **rules: Any) -> Traced:
    problem = dhfs.Problem(instance, objectives, devices=1, **{"dispatch": "permutation"} | rules)
    population = jax.eval_shape(lambda: problem.random_population(jax.random.key(0), size))
    return Traced(jax.make_jaxpr(dhfs.Problem.evaluate)(problem, population))


def generation(instance: dhfs.Instance, algorithm: str, objectives: str | None = TWO, **options: Any) -> Traced:
    from dhfs_jax.search.generations import Chunk, advance, begin, key_of
    from dhfs_jax.search.plan import make_plan

    plan = make_plan(instance, objectives, algorithm, options, {"generations": 1}, devices=1)
    inputs = (plan.algorithm, plan.problem, key_of(0))
    search = jax.eval_shape(begin, *inputs, None)[0]
    program = jax.make_jaxpr(advance)(*inputs, search, Chunk.of(1, 0, 0, 0, plan.goal))
    return Traced(program, batches=plan.sizes.get("steps", 1))


def window_batch(orders: int) -> Traced:
    """Trace one round of annealing on a window of the simulated plant."""
    from dhfs_jax.search.plan import make_plan

    plan = make_plan(Plant(orders).instance(), None, "auto", {}, {"time_limit": 10}, devices=1)
    windows = plan.algorithm.prelude
    shop = plan.problem.evaluator.shop.replace(fifo=False)
    arguments = (windows, shop, windows.first_state(shop, np.zeros((1, 1), np.float32)), np.uint32(0))
    return Traced(jax.make_jaxpr(type(windows)._annealed)(*arguments), batches=windows.effort.steps)


def calm_batch(orders: int) -> Traced:
    """Trace the calm search on the simulated plant, whose old plan is that by due date."""
    instance = Plant(orders).instance()
    problem = dhfs.Problem(instance, devices=1)
    (old_plan,) = problem.schedules(problem.population(np.argsort(instance.due_date)))
    return generation(instance.replace(now=0, old_plan=old_plan.rows), "auto", None)


def beam_depth(line: dhfs.Instance) -> Traced:
    from dhfs_jax.algorithms.auto.beams.guide import TRAITS
    from dhfs_jax.search.plan import make_plan

    beam = make_plan(line, "makespan", "auto", {}, {"time_limit": 10}, devices=1).algorithm.prelude.beam
    arguments = (beam, beam.empty(), np.int32(1), np.zeros(TRAITS, np.float32), None)
    return Traced(jax.make_jaxpr(type(beam).deepened)(*arguments))


def prediction() -> Traced:
    """The counts do not depend on the weights, so one epoch of training is enough."""

    from dhfs_jax import pct

    history = pct.simulate(pct.Plant(times=pct.CycleTimes.furniture(5)), 12_000)
    model = pct.train(history, epochs=1).model
    book = pct.OrderBook.read("furniture")
    problem = dhfs.Problem(model.predict(book), devices=1)
    population = jax.eval_shape(lambda: problem.random_population(jax.random.key(0), INDIVIDUALS))
    return Traced(jax.make_jaxpr(model.evaluator(book))(model.parameters, model.tasks(book), population))


def works() -> dict[str, Callable[[], Traced]]:
    from dhfs_jax.algorithms.registry import ALGORITHMS

    def family(name: str, jobs: int = 100, stages: int = 4) -> dhfs.Instance:
        return next(dhfs.generate(name, jobs=jobs, stages=stages, factories=3))

    plant = hundred_jobs()
    shape = (*plant.processing_time.shape[:3], plant.machines.max())
    unrelated = plant.replace(processing_time=plant.processing_time + np.random.default_rng(0).integers(0, 9, shape))
    skips = np.arange(plant.jobs)[:, None] % 7 == np.arange(plant.stages)
    uncertain = plant.replace(time_deviation=0.1 * plant.processing_time)
    single = dhfs.Instance(plant.processing_time, np.ones_like(plant.machines))
    others = [name for name in ALGORITHMS if name not in ("auto", "nsga2") and not name.startswith("h-")]
    sizes = {"500 jobs": family("dbcea", 500, 5), "20 stages": family("dbcea", 100, 20)}
    return {
        "evaluate, permutation": partial(evaluation, plant),
        "evaluate, fifo": partial(evaluation, plant, dispatch="fifo"),
        "evaluate, imoma-ql family": partial(evaluation, family("imoma-ql"), None),
        "nsga2": partial(generation, plant, "nsga2"),
        "nsga2, 4,096 and three objectives": partial(generation, plant, "nsga2", THREE, population=4096),
        "auto, a batch": partial(generation, plant, "auto"),
        "auto, a batch of rebuilds": partial(generation, single, "auto", "makespan"),
        "auto, a batch on a window": partial(window_batch, 1200),
        "auto, a calm batch, 120 orders": partial(calm_batch, 120),
        "auto, a calm batch, 1,200 orders": partial(calm_batch, 1200),
        "auto, a depth of the beam": partial(beam_depth, dhfs.Instance(single.processing_time[:, 0, :, 0])),
        "evaluate, per-machine times": partial(evaluation, unrelated),
        "evaluate, resources and downtime": partial(evaluation, family("bnmoea"), None),
        "evaluate, right shift": partial(evaluation, plant, "weighted_tardiness,energy", right_shift=True),
        "evaluate, 32 scenarios of 512": partial(evaluation, uncertain, size=512, scenarios=32, risk="cvar:0.9"),
        "evaluate, blocking": partial(evaluation, plant.replace(blocking=True)),
        "evaluate, no-wait": partial(evaluation, plant.replace(no_wait=True)),
        "evaluate, skips and transport": partial(evaluation, plant.replace(skipped=skips, transport=5)),
        "evaluate, shifts, skips and setups": partial(evaluation, large_plant(jobs=100, stages=5, machines=3), None),
        "evaluate, the simulated plant": partial(evaluation, Plant(120).instance(), None, machine_rule="finish_first"),
        "evaluate, the same under fifo": partial(evaluation, Plant(120).instance(), None, dispatch="fifo"),
        "evaluate, blocking with per-machine times": partial(evaluation, unrelated.replace(blocking=True)),
        "auto, a batch on unlike machines": partial(generation, unrelated, "auto"),
        "evaluate, LSTM in the graph": prediction,
        **{name: partial(generation, plant, name) for name in (*others, "evosax:Sep_CMA_ES")},
        **{f"evaluate, permutation, {size}": partial(evaluation, shop) for size, shop in sizes.items()},
        **{f"evaluate, fifo, {size}": partial(evaluation, shop, dispatch="fifo") for size, shop in sizes.items()},
        **{f"auto, a batch, {size}": partial(generation, shop, "auto") for size, shop in sizes.items()},
    }


def main() -> None:
    os.environ |= {"JAX_PLATFORMS": "cpu", "JAX_SKIP_CUDA_CONSTRAINTS_CHECK": "1", "DHFS_DEVICE_PROFILE": "gpu"}
    from experiments.gpu.cuda_compiler import GPUS, compiled_for

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("works", nargs="*", help="parts of the rows' names. Default: all rows")
    parser.add_argument("--gpus", nargs="+", choices=GPUS, default=list(GPUS))
    given = parser.parse_args()
    rows = []
    for name, trace in works().items():
        if not given.works or any(part in name for part in given.works):
            program, batches = trace()
            by_gpu = [compiled_for(gpu, program) for gpu in given.gpus]
            launches = [round(counts.launches / batches) for counts in by_gpu]
            open_loops = max(counts.open_loops for counts in by_gpu)
            seconds = max(counts.seconds for counts in by_gpu)
            mebibytes = max(counts.bytes for counts in by_gpu) >> 20
            rows.append([name, *launches, open_loops, round(seconds), mebibytes])
    show(f"Launches. {machine()}", ["work", *given.gpus, "open loops", "compilation (s)", "MiB"], rows, 6)


if __name__ == "__main__":
    main()
