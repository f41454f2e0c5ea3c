"""`auto` against optima that CP-SAT proves, on tiny simulated plants that mix the shop rules and the objectives.

Usage: python -m experiments.optimality. It needs the `bench` extra.
"""

import argparse
import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import dhfs_jax as dhfs
from dhfs_jax.device.tuning import collect_garbage_rarely
from dhfs_jax.evaluation.objectives import BUILT_IN
from experiments.harness import machine, show
from experiments.peers.exact_model import proven_optimum
from experiments.plants.mixed_rules import PINS, RULES, tiny_plant

# Waiting makes any plan balanced, so that objective's optimum says nothing.
OBJECTIVES = [name for name in BUILT_IN if name not in ("workload_balance", "changes")]
SHAPES = [  # jobs, lines, and the machines at each stage
    (5, 1, (2, 1, 2)),
    (5, 2, (1, 2)),
    (6, 1, (2, 2)),
    (5, 1, (1, 1, 1)),
    (4, 2, (2, 1, 1)),
    (5, 1, (1, 2, 1)),
    (6, 1, (3,)),
]
HORIZON = 110  # CP-SAT considers only schedules that end by this time.
SECONDS_FOR_A_PROOF = 10
MOST_PLANTS_OF_A_KIND = 30
KINDS = 42  # without pins. Each later kind has pins as well.


class TinyPlant(NamedTuple):
    """A simulated plant, with the seed and the rules from which it was drawn."""

    seed: int
    instance: dhfs.Instance
    objective: str
    rules: set[str]


class Row(NamedTuple):
    """A plant's proven optimum, and the value that `auto` reaches. That is infinite if it misses a deadline."""

    seed: int
    objective: str
    rules: str
    optimum: float
    auto: float


def plants(kind: int) -> Iterator[TinyPlant]:
    """Draw plants of one kind. They share their rules, their shape and their objective, and so a compilation."""
    random = np.random.default_rng(kind)
    objective = OBJECTIVES[kind % len(OBJECTIVES)]
    rules = set(random.choice(RULES, random.integers(3, 8), replace=False).tolist())
    if objective == "setup_time":
        rules.add("setups")
    if kind >= KINDS:
        rules.add(PINS)
    for seed in range(1000 * kind, 1000 * kind + MOST_PLANTS_OF_A_KIND):
        instance = tiny_plant(seed, rules, *SHAPES[kind % len(SHAPES)], layout=kind, is_thorough=True)
        yield TinyPlant(seed=seed, instance=instance, objective=objective, rules=rules)


def optimum(instance: dhfs.Instance, objective: str) -> float | str:
    """Return the checker's value of CP-SAT's optimal schedule, or CP-SAT's status if it proves none."""
    found = proven_optimum(instance, objective, HORIZON, SECONDS_FOR_A_PROOF)
    if isinstance(found, str):
        return found
    verdict = dhfs.check(instance, found)
    assert verdict, verdict.violations
    return verdict.objectives[objective]


def with_optima(kind: int, count: int, folder: Path | None) -> list[tuple[TinyPlant, float | str]]:
    """Draw plants of a kind until `count` have a proven optimum. `folder` keeps CP-SAT's answers between runs."""
    file = folder / f"{kind}.json" if folder else None
    answers = json.loads(file.read_text()) if file and file.exists() else {}
    drawn = []
    for plant in plants(kind):
        key = str(plant.seed)
        if key not in answers:
            answers[key] = optimum(plant.instance, plant.objective)
        drawn.append((plant, answers[key]))
        if sum(not isinstance(answer, str) for _, answer in drawn) == count:
            break
    if file:
        file.write_text(json.dumps(answers))
    return drawn


def searched(plant: TinyPlant, proven: float, seconds: float) -> Row:
    result = dhfs.solve(plant.instance, plant.objective, time_limit=seconds)
    return Row(
        seed=plant.seed,
        objective=plant.objective,
        rules=", ".join(sorted(plant.rules)),
        optimum=proven,
        auto=np.inf if result.missed_deadlines else float(result.values[0, 0]),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", type=int, nargs="+", default=list(range(KINDS)), help=f"from {KINDS} on, with pins")
    parser.add_argument("--each", type=int, default=5, help="plants of each kind")
    parser.add_argument("--seconds", type=float, default=2, help="0 only proves the optima")
    parser.add_argument("--optima", type=Path, help="a folder that keeps the optima between runs")
    given = parser.parse_args()
    collect_garbage_rarely()
    rows = []
    left_out: Counter[str] = Counter()
    for kind in given.kinds:
        for plant, answer in with_optima(kind, given.each, given.optima):
            if isinstance(answer, str):
                left_out[answer] += 1
            elif given.seconds:
                rows.append(searched(plant, answer, given.seconds))
    differing = [row for row in rows if not np.isclose(row.optimum, row.auto)]
    reached = sum(row.auto <= row.optimum + 1e-9 for row in rows)
    title = f"the optimum on {reached} of {len(rows)}. Left out, by CP-SAT's status: {dict(left_out)}. {machine()}"
    show(title, Row._fields, differing, 6)


if __name__ == "__main__":
    main()
