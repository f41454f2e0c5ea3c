"""Replanning the simulated plants on their second day: how much changes, and how much tardiness is won back.

Usage: python -m experiments.quality.replanning [events] [front] [deadline] [--orders 120 1200] [--seed 1]

Every search has the default settings. The calm search was tuned on seeds 1 to 8.
"""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import dhfs_jax as dhfs
from experiments.harness import machine, show
from experiments.plants.events import EVENTS, NOW, breakdown, tardiness_when_pushed_later, with_new_order
from experiments.plants.sheet_metal import MACHINE_SHOP, SHEET_METAL, Plant

WORKS = {"sheet-metal": SHEET_METAL, "machine-shop": MACHINE_SHOP}
SLACK_DAYS = 5  # that all orders get, in the plan to which an easy order is added
TOO_FEW_MINUTES = 180  # that the new order has until its impossible deadline

Rows = Iterator[list[Any]]
PlantMaker = Callable[..., Plant]


def changes_in(result: dhfs.Result, index: int = 0) -> int:
    verdict = dhfs.check(result.instance, result.schedules[index])
    return round(verdict.objectives["changes"])


def events(make_plant: PlantMaker, old: dhfs.Result) -> Rows:
    for name, happen in EVENTS.items():
        plant = make_plant(slack=SLACK_DAYS if name == "easy order" else 0)
        event = happen(plant, dhfs.solve(plant.instance()) if name == "easy order" else old)
        calm = dhfs.solve(event.instance, start=event.running, now=NOW)
        free = dhfs.solve(event.instance, start=event.running, now=NOW, change_cost=0)
        open_operations = len(calm.instance.old_plan)
        tardiness = [tardiness_when_pushed_later(event), free.values[0, 0], calm.values[0, 0]]
        shares = [f"{changes_in(result) / open_operations:.1%}" for result in (free, calm)]
        yield [name, *map(round, tardiness), *shares]


def front(make_plant: PlantMaker, old: dhfs.Result) -> Rows:
    event = breakdown(make_plant(), old)
    result = dhfs.solve(event.instance, "total_tardiness,changes", start=event.running, now=NOW)
    freest, repaired = result.values[[0, -1]].round().astype(int).tolist()
    yield [len(result), *repaired, *freest]


def deadline(make_plant: PlantMaker, old: dhfs.Result) -> Rows:
    """A new order has a deadline that cannot be met. The peer is the same order with the end that it then gets."""
    instance = with_new_order(make_plant(), due=NOW + TOO_FEW_MINUTES)

    def solved(deadline: float, **replanning: Any) -> tuple[float, int]:
        """Return the new order's completion, and the other orders' tardiness."""
        deadlines = np.r_[np.full(instance.jobs - 1, np.nan), deadline]
        (plan,) = dhfs.solve(instance.replace(deadline=deadlines), **replanning).schedules
        completion = np.zeros(instance.jobs)
        np.maximum.at(completion, plan.job, plan.end)
        return completion[-1], round(np.maximum(completion - instance.due_date, 0)[:-1].sum())

    for name, replanning in (("first plan", {}), ("replanning", {"start": old, "now": NOW})):
        tightest, when_impossible = solved(NOW + TOO_FEW_MINUTES, **replanning)
        _, when_tightest = solved(tightest, **replanning)
        yield [name, round(tightest - NOW), when_impossible, when_tightest]


PARTS = {
    "events": (events, ["event", "pushed later", "free", "calm", "changed when free", "changed when calm"]),
    "front": (front, ["plans", "repaired: tardiness", "changes", "freest: tardiness", "changes"]),
    "deadline": (deadline, ["run", "minutes that it takes", "others: impossible deadline", "others: tightest one"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--orders", nargs="+", type=int, default=[120, 1200])
    parser.add_argument("--works", choices=WORKS, default="sheet-metal")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    for orders in given.orders:

        def make_plant(slack: int = 0, orders: int = orders) -> Plant:
            return Plant(orders, given.seed, slack, WORKS[given.works])

        old = dhfs.solve(make_plant().instance())
        title = f"{orders} orders, seed {given.seed}, planned with a tardiness of {old.values[0, 0]:.0f}. {machine()}"
        for name in given.parts:
            rows_of, header = PARTS[name]
            show(title, header, list(rows_of(make_plant, old)), 8)


if __name__ == "__main__":
    main()
