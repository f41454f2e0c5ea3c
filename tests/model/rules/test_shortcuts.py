"""Every shop rule against every shortcut.

A shortcut must stand back for a rule that it does not list, and must agree with the checker for one that it does.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.algorithms.auto.beams.blocking import BlockingGuide
from dhfs_jax.algorithms.auto.beams.makespan import MakespanGuide
from dhfs_jax.algorithms.auto.beams.orders import OrderGuide
from dhfs_jax.algorithms.auto.beams.tardiness import TardinessGuide
from dhfs_jax.algorithms.auto.moves import rebuild
from dhfs_jax.algorithms.auto.select import Auto
from dhfs_jax.algorithms.auto.tours.search import Tours
from dhfs_jax.algorithms.auto.windows.search import Windows
from dhfs_jax.evaluation.building.mirror import can_mirror
from dhfs_jax.evaluation.building.padding import can_pad
from dhfs_jax.model.features import features_of
from dhfs_jax.model.rules.registry import RULE_FIELDS

PACKAGE = Path(dhfs.__file__).parent


def time_0(shop):
    return 0 if shop.release is None else shop.release.min()


def first_operation(shop):
    start = 0 if shop.release is None else shop.release[0]
    return {"now": start, "fixed": [[0, 0, 0, 0, start, start + shop.processing_time[0, 0, 0, 0]]]}


# For each rule, the fields that add it to a shop. A new rule needs a line here.
RULES = {
    "release": lambda shop: {"release": time_0(shop) + 7 * (np.arange(shop.jobs) % 9)},
    "deadline": lambda shop: {"deadline": time_0(shop) + 10 * shop.processing_time.sum()},
    "skipping": lambda shop: {"skipped": np.arange(shop.jobs)[:, None] % 5 + 1 == np.arange(shop.stages)},
    "transport": lambda shop: {"transport": 3},
    "blocking": lambda shop: {"blocking": True},
    "no_wait": lambda shop: {"no_wait": True},
    "setups": lambda shop: {"setup_time": np.arange(shop.jobs**2).reshape(shop.jobs, -1) % 7, "initial_setup": 2},
    "resources": lambda shop: {"resource_stock": 1, "resource_need": [1]},
    "downtime": lambda shop: {"downtime": [[0, 0, 0, time_0(shop) + 20, time_0(shop) + 35]]},
    "availability": lambda shop: {"available_from": time_0(shop) + 11},
    "shifts": lambda shop: {"shifts": [[np.nan] * 3 + [0, 100]], "start": "2027-03-29", "time_unit": "h"},
    "begun_work": first_operation,
    "old_plan": lambda shop: {"old_plan": first_operation(shop)["fixed"]},
    "freeze": lambda shop: {"old_plan": first_operation(shop)["fixed"], "freeze": time_0(shop) + 1},
}


def shop(jobs=20, lines=1, stages=3, machines=1, **more):
    random = np.random.default_rng(0)
    time = random.integers(1, 20, (jobs, 1, stages)).repeat(lines, 1)
    due_date = more.get("release", 0) + random.integers(20, 8 * jobs, jobs)
    return dhfs.Instance(time, machines, due_date=due_date, order=np.arange(jobs) // 2, idle_power=1, **more)


class Shortcut(NamedTuple):
    listed_in: str  # the module and the name of its set of supported features
    plain: dhfs.Instance  # a shop on which it is taken
    objective: str
    is_taken: Callable[[dhfs.Problem], Any]
    is_in_search: bool = True  # or else in `Problem.evaluate`

    @property
    def supports(self):
        module, _, name = self.listed_in.rpartition(".")
        return getattr(import_module(f"dhfs_jax.{module}"), name)

    def problem(self, instance):
        return dhfs.Problem(instance, self.objective, right_shift=self.objective == "energy", devices=1)


SHORTCUTS = {
    "register kernel": Shortcut(
        "evaluation.building.fast_kernels.REGISTER_SUPPORTS",
        shop(),
        "total_tardiness",
        lambda problem: problem.evaluator.shop.ticks is not None,
        is_in_search=False,
    ),
    "numbered kernel": Shortcut(
        "evaluation.building.fast_kernels.NUMBERED_SUPPORTS",
        shop().replace(processing_time=np.arange(120).reshape(20, 1, 3, 2) % 11 + 1, machines=2, idle_power=1),
        "total_tardiness",
        lambda problem: problem.evaluator.shop.machine_ticks is not None,
        is_in_search=False,
    ),
    "late origin": Shortcut(
        "evaluation.building.origin.SUPPORTS",
        shop(release=100_000),
        "total_tardiness",
        lambda problem: problem.evaluator.shop.origin is not None,
        is_in_search=False,
    ),
    "right shift": Shortcut(
        "evaluation.general.right_shift.SUPPORTS",
        shop(machines=2),
        "energy",
        lambda problem: problem.evaluator.right_shift,
        is_in_search=False,
    ),
    "mirror": Shortcut(
        "evaluation.building.mirror.SUPPORTS",
        shop(machines=2),
        "makespan",
        lambda problem: can_mirror(problem.instance),
    ),
    "padding": Shortcut(
        "evaluation.building.padding.SUPPORTS",
        shop(jobs=18, machines=2, now=0),
        "total_tardiness",
        lambda problem: can_pad(problem.instance, problem.evaluator.shop),
    ),
    "rebuilding": Shortcut("algorithms.auto.moves.rebuild.SUPPORTS", shop(lines=2), "makespan", rebuild.supports),
    "tours": Shortcut(
        "algorithms.auto.tours.search.SUPPORTS",
        shop(no_wait=True),
        "makespan",
        lambda problem: Tours.supports(problem, Auto()),
    ),
    "windows": Shortcut(
        "algorithms.auto.windows.search.SUPPORTS",
        shop(jobs=900, machines=2, now=0),
        "flow_time",
        Windows.supports,
    ),
    "makespan beam": Shortcut("algorithms.auto.beams.makespan.SUPPORTS", shop(), "makespan", MakespanGuide.supports),
    "tardiness beam": Shortcut(
        "algorithms.auto.beams.tardiness.SUPPORTS", shop(), "total_tardiness", TardinessGuide.supports
    ),
    "blocking beam": Shortcut(
        "algorithms.auto.beams.blocking.SUPPORTS", shop(blocking=True), "makespan", BlockingGuide.supports
    ),
    "order beam": Shortcut(
        "algorithms.auto.beams.orders.SUPPORTS", shop(lines=3, stages=1), "order_spread", OrderGuide.supports
    ),
}


def with_rule(shortcut, rule):
    return shortcut.plain.replace(**RULES[rule](shortcut.plain))


def test_every_rule_and_every_shortcut_is_tried():
    assert {name for rule in RULES.values() for name in rule(shop())} >= {field.name for field in RULE_FIELDS}
    in_the_source = {
        ".".join([*file.relative_to(PACKAGE).with_suffix("").parts, name])
        for file in PACKAGE.rglob("*.py")
        for name in re.findall(r"^(\w*SUPPORTS) =", file.read_text(encoding="utf-8"), re.MULTILINE)
    }
    assert in_the_source == {shortcut.listed_in for shortcut in SHORTCUTS.values()}


@pytest.mark.parametrize("name", SHORTCUTS)
def test_a_shortcut_is_taken_for_exactly_the_rules_that_it_lists(name):
    shortcut = SHORTCUTS[name]
    assert shortcut.is_taken(shortcut.problem(shortcut.plain))
    for rule in RULES:
        instance = with_rule(shortcut, rule)
        is_listed = features_of(instance) <= shortcut.supports
        assert bool(shortcut.is_taken(shortcut.problem(instance))) == is_listed, rule


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WithANewRule(dhfs.Instance):
    new_rule: Any = None


@pytest.mark.parametrize("name", SHORTCUTS)
def test_a_rule_that_nobody_lists_switches_each_shortcut_off(name):
    shortcut = SHORTCUTS[name]
    old_fields = {field.name: getattr(shortcut.plain, field.name) for field in fields(dhfs.Instance)}
    assert shortcut.is_taken(shortcut.problem(WithANewRule(**old_fields)))
    assert not shortcut.is_taken(shortcut.problem(WithANewRule(**old_fields, new_rule=1)))


def listed_pairs():
    """Each shortcut with each rule that it lists, and that its plain shop lacks."""
    for name, shortcut in SHORTCUTS.items():
        yield name, None
        for rule, fields_of in RULES.items():
            added = set(fields_of(shortcut.plain)) - {"start", "time_unit"}
            if added <= shortcut.supports and not added <= features_of(shortcut.plain):
                yield name, rule


@pytest.mark.slow
@pytest.mark.parametrize(("name", "rule"), list(listed_pairs()))
def test_a_shortcut_agrees_with_the_checker_under_each_rule_that_it_lists(name, rule):
    shortcut = SHORTCUTS[name]
    instance = shortcut.plain if rule is None else with_rule(shortcut, rule)
    if shortcut.is_in_search:
        freely = {} if instance.old_plan is None else {"change_cost": 0}  # The calm search takes no such shortcut.
        result = dhfs.solve(instance, shortcut.objective, evaluations=200_000, devices=1, **freely)
        assert name != "windows" or "windows" in result.settings["methods"]
        claimed = result.history["best"][-1]
        schedules = result.schedules
    else:
        problem = shortcut.problem(instance)
        population = problem.random_population(jax.random.key(0), 8)
        claimed = problem.evaluate(population)[:, 0].tolist()
        schedules = problem.schedules(population)
    checked = [dhfs.check(instance, schedule).objectives[shortcut.objective] for schedule in schedules]
    assert claimed == pytest.approx(checked, rel=1e-5)
