"""Calm replanning of a small simulated plant, from the event to the checked plan."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.evaluation.breaches import is_breached
from dhfs_jax.evaluation.replanning.price import default_price
from dhfs_jax.model.rules.old_plan import compare_with_old_plan, open_operations
from experiments.plants import events
from experiments.plants.events import NOW, tardiness_when_pushed_later
from experiments.plants.sheet_metal import Plant
from tests.shops import assert_checked

pytestmark = pytest.mark.xdist_group("calm")  # so that they share their compiled programs

ORDERS = 46  # One more order is padded to the same size.
BUDGET = {"evaluations": 30_000, "devices": 1}


def planned(plant):
    """The plant's plan by a sorting rule, as a result. It takes no search, and leaves much to gain."""
    instance = plant.instance()
    stages = list(plant.works.machines)
    rows = [
        (instance.job_names.index(order), 0, stages.index(stage), plant.works.machines[stage].index(machine), *span)
        for order, stage, machine, *span in plant.sorted_plan(bucket_days=1)
    ]
    schedule = dhfs.Schedule(*np.array(rows).T)
    return dhfs.Result(
        instance=instance, objectives=("total_tardiness",), maximised=(False,), schedules=[schedule], settings={},
        values=np.array([[dhfs.check(instance, schedule).objectives["total_tardiness"]]]), seed=0, evaluations=0,
        generations=0, search_seconds=0, compile_seconds=0, stopped_by="budget",
    )  # fmt: skip


PLANT = Plant(ORDERS)
OLD = planned(PLANT)


def replanned(event, objectives=None, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dhfs.Notice)
        result = dhfs.solve(event.instance, objectives, start=event.running, now=NOW, **BUDGET | settings)
    assert_checked(result)
    return result


def changes_in(result):
    return dhfs.check(result.instance, result.schedules[0]).objectives["changes"]


def test_if_nothing_has_happened_the_plan_stays_although_it_could_be_better():
    with pytest.warns(dhfs.Notice, match="nothing has happened"):
        kept = dhfs.solve(OLD.instance, start=OLD, now=NOW)
    assert (kept.stopped_by, kept.moved, kept.evaluations, kept.best) == ("unchanged", (0,), 0, OLD.best)
    assert replanned(events.nothing(PLANT, OLD), change_cost=1).values[0, 0] < OLD.values[0, 0]


def test_an_earlier_due_date_is_an_event():
    urgent = OLD.instance.replace(due_date=OLD.instance.due_date - 60)
    assert dhfs.solve(urgent, start=OLD, now=NOW, **BUDGET).stopped_by == "budget"


def test_an_easy_order_in_a_plan_with_slack_changes_nothing():
    plant = Plant(ORDERS, slack=5)
    result = replanned(events.easy_order(plant, planned(plant)))
    assert (result.values[0, 0], changes_in(result), result.stopped_by) == (0, 0, "bound")


@pytest.mark.parametrize("happen", [events.breakdown, events.rush_order, events.overrun])
def test_few_changes_win_back_much_tardiness_and_a_high_price_leaves_the_repair(happen):
    event = happen(PLANT, OLD)
    pushed_later = tardiness_when_pushed_later(event)
    calm = replanned(event)
    assert 0 < changes_in(calm) <= 0.15 * len(calm.instance.old_plan)
    assert calm.values[0, 0] < pushed_later - 300
    repaired = replanned(event, change_cost=1e6)
    assert changes_in(repaired) == 0
    assert calm.values[0, 0] < repaired.values[0, 0] <= pushed_later


def test_nothing_frozen_changes_or_starts_earlier_even_if_changes_are_free():
    until = NOW + 300
    result = replanned(events.rush_order(PLANT, OLD), freeze="2027-03-02 15:00", change_cost=0)
    comparison = compare_with_old_plan(result.instance, result.schedules[0])
    is_frozen = comparison.old.start < until
    assert result.instance.freeze == until and is_frozen.sum() > 20
    assert not comparison.is_changed[is_frozen].any() and comparison.is_changed[~is_frozen].any()
    assert (comparison.new.start >= comparison.old.start)[is_frozen].all()


@pytest.mark.slow
def test_the_front_over_the_changes_runs_from_the_repaired_plan_to_the_free_one(tmp_path):
    event = events.breakdown(PLANT, OLD)
    front = replanned(event, "total_tardiness,changes", evaluations=100_000, checkpoint=tmp_path / "search.ckpt")
    free = replanned(event, change_cost=0, evaluations=40_000)
    assert len(front) > 5 and front.evaluations <= 100_000
    assert front.values[-1].tolist() == [tardiness_when_pushed_later(event), 0]
    assert front.values[0, 0] <= free.values[0, 0]
    resumed = replanned(event, "total_tardiness,changes", evaluations=100_000, checkpoint=tmp_path / "search.ckpt")
    assert (resumed.values[:, None] <= front.values).all(2).any(0).mean() > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("shift", [-240, 1500])
def test_an_old_operation_can_be_pinned_earlier_or_later(shift):
    old = OLD.schedules[0]
    in_mid_route = (old.stage == 3) & (old.start % 1440 > 300) & (old.end % 1440 < 850) & (old.start > NOW + 1440)
    pin = old.rows[np.flatnonzero(in_mid_route & (old.end - old.start < 200))[0]] + [0, 0, 0, 0, shift, shift]
    result = replanned(events.Event(OLD.instance.replace(fixed=[pin]), old))
    assert pin.tolist() in result.schedules[0].rows.tolist()
    assert changes_in(result) <= 0.2 * len(result.instance.old_plan)


@pytest.mark.slow
def test_under_scenarios_and_for_other_objectives_the_plan_is_calm_too():
    event = events.breakdown(PLANT, OLD)
    uncertain = event.instance.replace(time_deviation=0.1 * event.instance.processing_time)

    def latest_end(timetable):
        return timetable.end.max()

    for instance, objective, scenarios in ((uncertain, "total_tardiness", 4), (event.instance, latest_end, 0)):
        result = dhfs.solve(instance, objective, start=OLD, now=NOW, scenarios=scenarios, **BUDGET)
        assert 0 < changes_in(result) <= 0.15 * len(result.instance.old_plan)


def test_the_default_price_follows_the_scale_and_rises_past_its_allowance():
    instance = OLD.instance.replace(old_plan=OLD.schedules[0].rows)
    price = default_price(instance, ("total_tardiness",))
    absolute, _, allowance = (field.item() for field in price)
    in_seconds = instance.replace(processing_time=60 * instance.processing_time)
    assert absolute == pytest.approx(0.01 * instance.processing_time[instance.processing_time > 0].mean(), 0.01)
    assert default_price(in_seconds, ("total_tardiness",)).absolute.item() == pytest.approx(60 * absolute, 0.01)
    assert allowance <= 0.15 * len(open_operations(instance).job)
    within, beyond = np.diff(price.of(allowance + np.array([-1, 0, 1]), 1000)[0])
    assert (within, beyond) == pytest.approx((absolute, 101 * absolute + 10))


def test_a_better_maximised_value_stays_better_however_many_changes_are_forced():
    price = default_price(OLD.instance.replace(old_plan=OLD.schedules[0].rows), ("workload_balance",))
    costs = np.array([[-0.9, -0.5]])
    better, worse = (costs + price.of(np.array([500, 500]), costs))[0]
    assert better < worse


def test_no_other_operation_may_come_before_a_frozen_pin():
    old_plan = [(0, 0, 0, 0, 10, 12), (1, 0, 0, 0, 12, 14)]
    instance = dhfs.Instance([[2], [2]], due_date=[12, 2], fixed=old_plan[:1], old_plan=old_plan, freeze=11)
    problem = dhfs.Problem(instance, "total_tardiness", devices=1)
    assert is_breached(problem.evaluate(problem.population([1, 0]))).all()


@pytest.mark.slow
def test_with_several_objectives_every_plan_of_the_front_is_calm():
    front = replanned(events.breakdown(PLANT, OLD), "makespan,total_tardiness")
    changes = [dhfs.check(front.instance, schedule).objectives["changes"] for schedule in front.schedules]
    assert 0 < max(changes) <= 0.15 * len(front.instance.old_plan)


@pytest.mark.slow
def test_another_algorithm_competes_with_the_repaired_plan():
    event = events.breakdown(PLANT, OLD)
    with pytest.warns(dhfs.Notice, match="nsga2 does not try to keep the old plan"):
        result = dhfs.solve(event.instance, start=OLD, now=NOW, algorithm="nsga2", generations=2, devices=1)
    assert (result.values[0, 0], changes_in(result)) == (tardiness_when_pushed_later(event), 0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"change_cost": 1}, "change_cost: it only matters in replanning"),
        ({"freeze": 100}, "freeze: it only matters in replanning"),
        ({"objectives": "makespan,changes"}, 'objective "changes" counts against an old plan'),
        ({"start": OLD, "now": NOW, "change_cost": -1}, "change_cost: expected a number from 0"),
        ({"start": OLD, "now": NOW, "freeze": "soon"}, "freeze: expected a number, or a date"),
        ({"start": OLD, "now": NOW, "freeze": 2000, "algorithm": "nsga2"}, "nsga2: its solutions cannot keep a freeze"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(dhfs.InputError, match=message):
        dhfs.solve(OLD.instance, **settings)


def test_a_released_checkpoint_of_a_replanning_resumes(tmp_path):
    stored = shutil.copytree(Path(__file__).parents[2] / "fixtures" / "version_2_replanning", tmp_path / "stored")
    settings = {"algorithm": "nsga2", "population": 20, "generations": 6, "checkpoint": stored / "search.ckpt"}
    resumed = dhfs.solve(dhfs.read(stored / "plant.json"), start=stored / "old.csv", now=20, devices=1, **settings)
    assert_checked(resumed)
    assert resumed.history["evaluations"][-2] == 120 and resumed.values[0, 0] <= 246
