"""What the terminal and the report say about a schedule, against numbers that were worked out on paper."""

import csv

import numpy as np
import openpyxl
import pytest

import dhfs_jax as dhfs
from dhfs_jax.cli.summary import print_result
from dhfs_jax.model.timeline import Timeline
from dhfs_jax.results.key_figures import key_figures
from dhfs_jax.results.orders import orders_of
from dhfs_jax.results.stops import Stops
from dhfs_jax.results.time_spent import Cause, causes_of, main_causes, time_spent
from dhfs_jax.results.utilisation import bottleneck, utilisation
from experiments.plants.sheet_metal import MACHINE_SHOP, Plant
from experiments.speed.report import schedule_of
from tests.results.plans import PLAN, REPLANNED, ROWS, SHOP, result_with


def analysed(instance, schedule):
    return Timeline(instance, schedule), Stops(instance, schedule.end.max())


def causes(instance, schedule, job):
    timeline, stops = analysed(instance, schedule)
    return dict(causes_of(timeline, time_spent(timeline, stops), job))


def test_a_late_jobs_time_is_split_among_its_causes():
    assert dhfs.check(SHOP, PLAN).violations == ()
    assert causes(SHOP, PLAN, 1) == {
        "work": 160,
        "waiting for Cut": 60,
        "stops (downtime)": 60,
        "blocked, waiting for Paint": 40,
        "setups": 30,
        "transport": 10,
    }
    largest_first = [("stops (off shift)", 960), ("work", 300), ("waiting for Cut", 150), ("transport", 10)]
    assert list(causes(SHOP, PLAN, 2).items()) == largest_first


def test_a_setup_costs_a_job_only_what_is_left_when_it_arrives():
    instance = dhfs.Instance([[4]], release=[3], initial_setup=[[5]])
    assert causes(instance, dhfs.Schedule([0], [0], [0], [0], [5], [9]), 0) == {"work": 4, "setups": 2}


def test_the_parts_add_up_in_a_plant_whose_stages_keep_different_hours():
    plant = Plant(60, works=MACHINE_SHOP)
    instance = plant.instance()
    timeline, stops = analysed(instance, schedule_of(instance, plant.sorted_plan(2)))
    spent = time_spent(timeline, stops)
    by_job = np.bincount(timeline.operations.job, np.sum(spent, 0))
    assert np.min(spent) == 0 and by_job.tolist() == (timeline.completion - instance.release).tolist()
    assert spent.work.tolist() == timeline.duration.tolist()
    machines = utilisation(timeline, stops)
    assert (machines.work.sum(), machines.setup.sum()) == (timeline.duration.sum(), timeline.setup.sum())
    saturday, monday = 5 * 1440, 7 * 1440  # the furnace works round the clock on weekdays
    assert Stops(instance, monday).of_whole_plant().tolist() == [[saturday, monday]]


def test_utilisation_divides_each_machines_open_hours():
    timeline, stops = analysed(SHOP, PLAN)
    machines = utilisation(timeline, stops)
    parts = np.stack(machines, -1)[0].tolist()
    assert parts == [[[380, 0, 130, 90], [0, 0, 0, 0]], [[250, 30, 0, 260], [100, 0, 0, 500]]]
    figures = key_figures(timeline, orders_of(timeline), machines)
    assert figures == (4, 2, 1, 30, 1560, (0, 0, pytest.approx(380 / 600)))


def test_the_bottleneck_is_the_busiest_stage_for_its_hours():
    instance = dhfs.Instance([[6, 2]], downtime=[(0, 1, 0, 0, 6)])
    timeline, stops = analysed(instance, dhfs.Schedule([0, 0], [0, 0], [0, 1], [0, 0], [0, 6], [6, 8]))
    assert bottleneck(utilisation(timeline, stops)) == (0, 1, 1)


@pytest.mark.parametrize(
    ("start", "end", "work", "rest"),
    [
        (400, 470, 70, [480, 1440]),  # longer than planned
        (450, 520, 70, [520, 1440]),  # into the evening
        (1420, 1500, 80, [480, 1420]),  # before the shift
        (450, 1460, 50, [480, 1440]),  # paused for the night
        (480, 1500, 60, [480, 1440]),  # started as the night began
        (480, 540, 60, [540, 1440]),  # wholly in the evening
    ],
)
def test_begun_work_counts_as_it_really_ran(start, end, work, rest):
    row = (0, 0, 0, 0, start, end)
    shifts = SHOP.shifts[SHOP.shifts[:, 1] == 0]
    instance = dhfs.Instance([[60]], start=SHOP.start, time_unit="min", shifts=shifts, release=[430])
    instance = instance.replace(now=1500, fixed=[row])
    timeline, stops = analysed(instance, dhfs.Schedule(*np.transpose([row])))
    spent = time_spent(timeline, stops)
    assert spent.work == work and np.min(spent) == 0 and np.sum(spent) == end - min(430, start)
    assert np.ravel(utilisation(timeline, stops)).tolist() == [work, 0, 0, 0]
    assert Stops(instance, 1500).of_whole_plant().tolist() == [rest]


def test_the_plant_rests_only_while_every_machine_does():
    assert Stops(SHOP, 1560).of_whole_plant().tolist() == [[480, 1440]]
    holiday = SHOP.replace(downtime=[(np.nan, np.nan, np.nan, 1440, 1920)])
    assert Stops(holiday, 3000).of_whole_plant().tolist() == [[480, 2880]]
    assert not Stops(SHOP.replace(shifts=None), 1560).of_whole_plant().size


def test_an_order_is_as_late_as_its_latest_job():
    instance = SHOP.replace(order=[0, 0, 1, 1], due_date=[100, 350, np.nan, np.nan])
    orders = orders_of(Timeline(instance, PLAN))
    assert (orders.job.tolist(), orders.end.tolist(), orders.latest_first.tolist()) == ([0, 3], [360, 1560], [0])
    assert orders.lateness[0] == 70 and np.isnan(orders.lateness[1])
    orders = orders_of(Timeline(instance.replace(order_due_date=[200, 1560]), PLAN))
    assert (orders.job.tolist(), orders.lateness.tolist(), orders.latest_first.tolist()) == ([1, 3], [160, 0], [0])


def test_the_terminal_names_the_latest_orders_and_counts_the_changes(capsys):
    print_result(result_with(REPLANNED, PLAN))
    assert capsys.readouterr().out.splitlines()[-5:] == [
        "Solution 1: 2 of 4 orders are late:",
        "  Gate 3 by 1040 min; most of its time: 960 min stops (off shift), 300 min work",
        "  Rail 2 by 60 min; most of its time: 160 min work, 60 min waiting for Cut, 60 min stops (downtime)",
        "Solution 1: 1 of 2 open operations changed machine or order (50.0%).",
        "Open operations that were planned before 2027-03-29 11:00, and are frozen: 1.",
    ]
    jobs = np.arange(8)
    in_a_row = dhfs.Schedule(jobs, 0 * jobs, 0 * jobs, 0 * jobs, jobs, jobs + 1)
    for due_date, last_line in ((0, "  4 by 4; most"), (8, "Solution 1: no order is late."), (None, "makespan: best")):
        print_result(result_with(dhfs.Instance(np.ones((8, 1)), due_date=due_date), in_a_row))
        assert capsys.readouterr().out.splitlines()[-1].startswith(last_line)


def test_the_terminal_tells_changes_from_new_times_and_a_deadline_from_a_due_date(capsys):
    earlier = ROWS.copy()
    earlier[0, 4:] += 1
    print_result(result_with(SHOP.replace(now=0, old_plan=earlier, deadline=[np.nan, 290, np.nan, np.nan]), PLAN))
    printed = capsys.readouterr().out
    assert printed.splitlines()[0].split()[-1] == "changes" and "Rail 2 by 70 min for its deadline;" in printed
    assert printed.endswith("0 of 8 open operations changed machine or order (0.0%). 1 operation moved only in time.\n")


def test_downtime_is_among_the_main_causes_however_short():
    causes = [Cause("waiting for Cut", 9), Cause("work", 8), Cause("setups", 7), Cause("stops (downtime)", 1)]
    assert [cause.time for cause in main_causes(causes)] == [9, 8, 1]


def test_the_dispatch_list_marks_what_replanning_did():
    listed = result_with(REPLANNED, PLAN).dispatch_frame()
    marks = (listed["begun"] + "," + listed["pinned"] + "," + listed["changed"]).tolist()
    assert marks == ["begun,,", "begun,,", ",,", ",,new", "begun,,", ",,", ",pinned,new", ",,changed"]
    wholly_pinned = result_with(REPLANNED.replace(fixed=ROWS[[0, 1, 2, 3, 6, 7]]), PLAN).dispatch_frame()
    assert "new" not in set(wholly_pinned["changed"])
    assert not {"begun", "pinned", "changed"} & set(result_with(SHOP, PLAN).dispatch_frame())


def test_notes_reach_the_dispatch_list_as_text_and_replace_no_column(tmp_path):
    notes = {"start": ["a"] * 4, "Start": ["b"] * 4, "=Remark": ["=1+1", "007", "", "x"]}
    result = result_with(SHOP.replace(job_notes=notes), PLAN)
    result.save(tmp_path)
    with (tmp_path / "dispatch.csv").open(encoding="utf-8-sig") as file:
        first = next(csv.DictReader(file))
    assert first["start"] == "2027-03-29 06:00:00"
    assert list(first.items())[-3:] == [("start (note)", "a"), ("Start (note) (note)", "b"), ("'=Remark", "'=1+1")]
    result.save(tmp_path / "plan.xlsx")
    *_, remarks = openpyxl.load_workbook(tmp_path / "plan.xlsx")["dispatch"].columns
    assert [(cell.value, cell.data_type) for cell in remarks[:3]] == [("=Remark", "s"), ("=1+1", "s"), ("007", "s")]
