"""Replanning from what really happened. These tests only prepare the new instance, and search nothing."""

import csv
import shutil
import warnings
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

import dhfs_jax as dhfs
from dhfs_jax.search.replanning import replanning

A, B, C = range(3)
CUT, PAINT = range(2)
SHOP = dhfs.Instance(
    [[60, 90], [60, 60], [60, 30]],
    [2, 1],
    job_names="ABC",
    stage_names=["Cut", "Paint"],
    machine_names=[[["Saw", "Laser"], ["Booth"]]],
    due_date=[200, 300, 400],
    shifts=[(np.nan, np.nan, np.nan, 24 * day + 6, 24 * day + 14) for day in range(5)],
    start="2027-03-02 06:00",
    time_unit="min",
)
# In a file, the operations of A stand in rows 2 and 3, those of B in 4 and 5, and those of C in 6 and 7.
PLAN = dhfs.Schedule(
    [A, A, B, B, C, C], [0] * 6, [CUT, PAINT] * 3, [0] * 6, [0, 60, 60, 150, 120, 210], [60, 150, 120, 210, 180, 240]
)


def result_of(instance=SHOP, *schedules):
    schedules = list(schedules or [PLAN])
    return dhfs.Result(
        instance=instance, objectives=("makespan",), maximised=(False,), schedules=schedules,
        values=np.arange(len(schedules), 0.0, -1)[:, None], settings={"algorithm": "auto"}, seed=0, evaluations=0,
        generations=0, search_seconds=0, compile_seconds=0, stopped_by="budget",
    )  # fmt: skip


def at(minutes):
    return datetime(2027, 3, 2, 6) + timedelta(minutes=minutes)


def edit(path, sheet, *changes):
    """Change cells of a saved result, each given as (row in the file, header, value)."""
    if path.suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        headers = [cell.value for cell in book[sheet][1]]
        for row, header, value in changes:
            book[sheet].cell(row, headers.index(header) + 1, value)
        book.save(path)
        return path
    file = path / f"{sheet}.csv"
    rows = list(csv.reader(file.read_text().splitlines()))
    for row, header, value in changes:
        rows[row - 1][rows[0].index(header)] = str(value)
    file.write_text("".join(",".join(row) + "\n" for row in rows))
    return path


@pytest.fixture(params=["old", "old.xlsx"])
def save(request, tmp_path, monkeypatch):
    """Saves a result as a folder or as a workbook. The report is left empty, as it takes most of the time."""
    monkeypatch.setattr("dhfs_jax.report.page.page_of", lambda result: "")

    def saved(*changes, result=None, sheet="schedules"):
        (result or result_of()).save(tmp_path / request.param)
        return edit(tmp_path / request.param, sheet, *changes)

    return saved


class Replanned:
    def __init__(self, start, now, instance=SHOP, solution=None):
        with warnings.catch_warnings(record=True) as notices:
            warnings.simplefilter("always")
            self.prepared = replanning(instance, start, now, solution, is_thorough=False)
        self.instance = self.prepared.instance
        self.notices = [str(notice.message) for notice in notices]
        self.said = "\n".join(self.notices)
        self.fixed = spans(self.instance.fixed)
        self.open = spans(self.instance.old_plan)

    def result(self):
        """A result of this replanning, in which the open work is put off until the next morning."""
        rows = self.prepared.old_plan.rows
        is_open = [(job, stage) not in self.fixed for job, _, stage, *_ in rows.tolist()]
        rows[is_open, 4:] += 1440
        return result_of(self.instance, dhfs.Schedule(*rows.T))


def spans(rows):
    return {} if rows is None else {(job, stage): (start, end) for job, _, stage, _, start, end in rows.tolist()}


def stopped(stage, start, end, instance=SHOP):
    earlier = [] if instance.downtime is None else instance.downtime.tolist()
    return instance.replace(downtime=[*earlier, (0, stage, 0, start, end)])


def with_time(job, stage, time, instance=SHOP):
    times = instance.processing_time.copy()
    times[job, 0, stage] = time
    return instance.replace(processing_time=times)


def test_an_untouched_plan_is_eventless_and_keeps_its_open_work_as_the_old_plan(save):
    new = Replanned(save(), 130)
    assert new.notices == [] and new.prepared.is_eventless and new.prepared.knows_old_plant
    assert new.open == {(B, PAINT): (150, 210), (C, PAINT): (210, 240)} and len(new.fixed) == 4
    assert Replanned(save(), 500).instance.old_plan is None


def test_any_change_of_the_plant_is_an_event_but_a_label_is_not(save):
    old = save()
    assert Replanned(old, 130, SHOP.replace(name="Tuesday", objectives=["flow_time"], power_unit="kW")).prepared[2]
    pinned = SHOP.replace(fixed=PLAN.rows[-1:])
    for instance in (SHOP.replace(due_date=[200, 300, 399]), stopped(CUT, 900, 910), pinned):
        assert not Replanned(old, 130, instance).prepared.is_eventless
    assert Replanned(PLAN, 130).prepared[2:] == (True, False)
    assert not Replanned(PLAN, 130, with_time(C, PAINT, 31)).prepared.is_eventless


@pytest.mark.parametrize("change", [(3, "end_at", at(190)), (3, "end", 190), (3, "end_at", "9:10")])
def test_the_edited_column_wins_and_running_work_pushes_what_follows(save, change):
    new = Replanned(save(change), 160)
    assert new.fixed[A, PAINT] == (60, 190) and new.open[B, PAINT] == (150, 210)
    assert f"row 3, {change[1]} 2027-03-02 09:10" in new.notices[0]
    assert 'job "B" at stage Paint has not begun' in new.notices[1] and not new.prepared.is_eventless


@pytest.mark.parametrize(
    ("start", "now", "expected"),
    [
        (70, 100, {(A, PAINT): (70, 160)}),  # it is still running, so it ends later too
        (70, 155, {(A, PAINT): (70, 160), (B, PAINT): None}),  # it cannot be over yet
        (70, 200, {(A, PAINT): (70, 150), (B, PAINT): (150, 210)}),  # it has made up the time
        (155, 280, {(A, PAINT): (155, 245), (B, PAINT): (245, 305), (C, PAINT): None}),
        (110, 100, {(A, PAINT): None}),
    ],
)
def test_the_end_follows_a_start_that_is_corrected_alone(save, start, now, expected):
    new = Replanned(save((3, "start_at", at(start))), now)
    assert {operation: new.fixed.get(operation) for operation in expected} == expected


@pytest.mark.parametrize("changes", [[(2, "end_at", at(61))], [(2, "start_at", at(1)), (2, "end_at", at(61))]])
def test_finished_work_that_ran_a_minute_over_has_pushed_what_was_only_planned(save, changes):
    new = Replanned(save(*changes), 208)
    assert new.fixed[A, CUT][1] == 61 and new.fixed[B, CUT] == (61, 121) and new.fixed[A, PAINT] == (61, 151)
    assert new.fixed[B, PAINT] == (151, 211) and set(new.open) == {(C, PAINT)}
    assert 'job "B" at stage Cut is pushed to start at 2027-03-02 07:01' in new.said


def test_open_work_on_a_machine_that_the_instance_lacks_is_named(save):
    new = Replanned(save((4, "machine", "Lazer"), (6, "machine", "Lazer")), 30)
    assert new.notices[-1].endswith('the instance lacks gets another: job "B" and 1 more at stage Cut')


def test_work_that_began_early_or_on_another_machine(save):
    new = Replanned(save((6, "start", 10), (6, "machine", "Laser")), 30)
    assert new.instance.fixed.tolist() == [[A, 0, CUT, 0, 0, 60], [C, 0, CUT, 1, 10, 70]]
    assert "row 6, machine Laser; row 6, start 2027-03-02 06:10" in new.said


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            [(3, "end_at", at(155))],
            r'one machine at once: row 3 \(job "A" at stage Paint, machine Booth, from 2027-03-02 07:00 to '
            r'2027-03-02 08:35\), and row 5 \(job "B" .*Correct the end of the first',
        ),
        ([(4, "machine", "Laser"), (6, "machine", "Laser"), (6, "start", 100)], r"at once: row 4 .* and row 6 "),
        ([(2, "start", 60), (2, "end", 120)], r"at once: row . .* and row . "),
        ([(3, "start", 50)], r"before it has ended the one before: row 2 .* and row 3 "),
        ([(3, "end", 50)], r"ends before it starts: row 3 "),
        ([(2, "machine", "Lazer")], r'row 2: job "A" has begun .* a machine that the instance lacks'),
        ([(4, "job", "A")], r"twice at one stage: row 2 .* and row 4 "),
        ([(3, "end_at", "soon")], r'row 3, column "end_at": expected a date'),
    ],
)
def test_what_cannot_have_happened_is_refused_with_its_rows(save, changes, message):
    with pytest.raises(dhfs.InputError, match=message):
        Replanned(save(*changes), 170)


def test_a_corrected_machine_that_was_busy_is_refused_even_while_the_work_runs(save):
    rows = PLAN.rows
    rows[2, 3:] = 1, 10, 70
    with pytest.raises(dhfs.InputError, match=r"at once: row 2 .* and row 4 "):
        Replanned(save((2, "machine", "Laser"), result=result_of(SHOP, dhfs.Schedule(*rows.T))), 30)


def test_a_correction_in_the_dispatch_list_is_taken_or_named(save):
    new = Replanned(save((5, "end", at(190)), (4, "machine", "Laser"), sheet="dispatch"), 160)
    assert new.fixed[A, PAINT] == (60, 190) and [C, 0, CUT, 1, 120, 180] in new.instance.fixed.tolist()
    assert "dispatch" in new.notices[0] and "were taken: row 4, machine Laser; row 5, end" in new.notices[0]

    both = edit(save((5, "end", at(190)), sheet="dispatch"), "schedules", (6, "machine", "Laser"))
    new = Replanned(both, 130)
    assert new.fixed[A, PAINT] == (60, 150) and "Make all corrections there" in new.said


def test_the_balanced_or_the_named_solution_is_running(save):
    later = dhfs.Schedule(*np.add(PLAN.rows, [0, 0, 0, 0, 10, 10]).T)
    old = save((3, "end", 175), result=result_of(SHOP, later, PLAN))
    assert Replanned(old, 100).fixed[A, PAINT] == (60, 150)
    assert Replanned(old, 100, solution=1).fixed[A, PAINT] == (70, 175)


def test_a_correction_survives_another_time_zero_and_unit(save):
    in_hours = SHOP.replace(processing_time=SHOP.processing_time / 60, start="2027-03-01 06:00", time_unit="h")
    new = Replanned(save((3, "end", 180), (6, "end_at", at(210))), 26.25, in_hours)
    assert (new.fixed[A, PAINT], new.fixed[C, CUT]) == ((25, 27), (26, 27.5))


def test_without_dates_the_dispatch_list_shows_the_edit(save):
    undated = SHOP.replace(start=None, shifts=None)
    new = Replanned(save((3, "start", 70), result=result_of(undated)), 100, undated)
    assert new.fixed[A, PAINT] == (70, 160)


@pytest.mark.parametrize("kind", ["saved", "result", "schedule"])
def test_a_breakdown_needs_only_its_downtime_and_stretches_the_work_once(save, kind):
    def start_from(result):
        return {
            "saved": lambda: save(result=result),
            "result": lambda: result,
            "schedule": lambda: result.schedules[0],
        }[kind]()

    broken = stopped(PAINT, 100, 220)
    first = Replanned(start_from(result_of()), 160, broken)
    assert first.fixed[A, PAINT] == (60, 270) and first.open[B, PAINT] == (150, 210) and len(first.notices) == 1
    for now in (200, 300):
        second = Replanned(start_from(first.result()), now, broken)
        assert second.fixed == first.fixed and second.notices == []
    assert Replanned(start_from(first.result()), 240, stopped(PAINT, 230, 250, broken)).fixed[A, PAINT] == (60, 290)


def test_a_breakdown_that_is_over_has_pushed_the_work_after_it():
    new = Replanned(result_of(), 215, stopped(CUT, 50, 70))
    assert new.fixed == {
        (A, CUT): (0, 80),
        (B, CUT): (80, 140),
        (C, CUT): (140, 200),
        (A, PAINT): (80, 170),
        (B, PAINT): (170, 230),
    }
    assert new.open == {(C, PAINT): (210, 240)}


def test_a_breakdown_pauses_work_over_night_and_an_early_repair_ends_it_sooner():
    first = Replanned(result_of(), 110, stopped(PAINT, 100, 470))
    assert first.fixed[A, PAINT] == (60, 1440 + 40)
    assert Replanned(first.result(), 130, stopped(PAINT, 100, 120)).fixed[A, PAINT] == (60, 170)
    out_of_order = SHOP.replace(available_from=[[[0, 0], [200, 0]]])
    assert Replanned(result_of(), 110, out_of_order).fixed[A, PAINT] == (60, 240)


def test_a_blocked_job_that_is_held_up_holds_up_the_stage_before():
    blocking = SHOP.replace(blocking=True)
    rows = PLAN.rows
    rows[4, 4:] = 150, 210
    new = Replanned(result_of(blocking, dhfs.Schedule(*rows.T)), 170, stopped(PAINT, 100, 140, blocking))
    assert set(new.fixed) == {(A, CUT), (A, PAINT), (B, CUT)}


def test_a_given_end_stays_through_a_breakdown_day_after_day(save):
    broken = stopped(PAINT, 100, 220)
    first = Replanned(save((3, "end_at", at(140))), 130, broken)
    assert first.fixed[A, PAINT] == (60, 140)
    second = Replanned(save(result=first.result()), 135, broken)
    third = Replanned(save(result=second.result()), 400, broken)
    assert first.fixed == second.fixed == third.fixed and second.prepared.is_eventless


def test_a_longer_standard_time_moves_only_the_end_of_running_work_and_only_once(save):
    slower = with_time(A, PAINT, 130, with_time(A, CUT, 70))
    first = Replanned(save(), 160, slower)
    assert (first.fixed[A, CUT], first.fixed[A, PAINT]) == ((0, 60), (60, 190))
    assert Replanned(save(result=first.result()), 170, slower).fixed == first.fixed
    by_end = Replanned(save((3, "end", 190)), 160)
    assert Replanned(save(result=by_end.result()), 170, slower).fixed == first.fixed
    unknown = Replanned(PLAN, 140, slower)
    assert unknown.fixed[A, PAINT] == (60, 150) and "keep their ends" in unknown.said


def test_the_instances_own_rows_are_actual_times_and_pins():
    fixed = [(A, 0, PAINT, 0, 65, 140), (C, 0, PAINT, 0, 400, 430)]
    new = Replanned(result_of(), 130, SHOP.replace(fixed=fixed))
    assert (new.fixed[A, PAINT], new.fixed[C, PAINT], new.open[C, PAINT]) == ((65, 140), (400, 430), (210, 240))
    assert 'count in its place: job "A" at stage Paint' in new.said
    assert Replanned(new.result(), 135, SHOP.replace(fixed=fixed)).prepared.instance.fixed.tolist() == (
        new.instance.fixed.tolist()
    )
    with pytest.raises(dhfs.InputError, match="its end should be 2027-03-02 13:10"):
        Replanned(result_of(), 130, SHOP.replace(fixed=[(C, 0, PAINT, 0, 400, 420)]))


def test_a_pin_takes_back_work_that_was_planned_to_have_begun():
    new = Replanned(result_of(), 200, SHOP.replace(fixed=[(B, 0, CUT, 1, 300, 360)]))
    assert new.fixed[B, CUT] == (300, 360) and set(new.open) == {(B, CUT), (B, PAINT), (C, PAINT)}


def test_an_instance_from_an_earlier_replanning_is_replanned_like_its_plant(save):
    shop = SHOP.replace(setup_time=[[[0]], [[10]]])
    rows = PLAN.rows
    rows[[3, 5], 4:] = (160, 220), (230, 260)
    plan = dhfs.Schedule(*rows.T)
    first = Replanned(result_of(shop, plan), 155, shop)
    assert first.fixed[B, PAINT] == first.open[B, PAINT] == (160, 220)  # its setup is under way

    earlier = first.instance.replace(freeze=300)
    result = result_of(earlier, plan)
    assert Replanned(result, 157, earlier).prepared.is_eventless
    second = Replanned(save((6, "end", 200), result=result), 157, stopped(PAINT, 157, 180, earlier))
    assert second.fixed[C, CUT] == (120, 200) and (B, PAINT) not in second.fixed and second.instance.freeze is None


def test_jobs_stages_and_machines_may_come_and_go():
    new = Replanned(result_of(), 70, SHOP.replace(skipped=[[0, 1], [0, 0], [0, 1]]))
    assert set(new.open) == {(C, CUT), (B, PAINT)} and new.instance.downtime.tolist() == [[0, PAINT, 0, 70, 150]]
    assert "now skip the stage" in new.said

    renamed = SHOP.replace(machine_names=[[["Saw", "Laser"], ["New booth"]]], job_names=["A", "B", "Rush"])
    new = Replanned(result_of(), 30, renamed.replace(fixed=[(C, 0, CUT, 1, 5, 50)]))
    assert new.fixed == {(A, CUT): (0, 60), (C, CUT): (5, 50)}
    np.testing.assert_array_equal(new.instance.old_plan[:, 3], [0, np.nan, np.nan])


def test_an_edited_folder_loads_and_replans_and_its_result_passes_the_check(dhfs_command, tmp_path, monkeypatch):
    monkeypatch.setattr("dhfs_jax.report.page.page_of", lambda result: "")
    old = tmp_path / "old"
    result_of().save(old)
    with pytest.warns(dhfs.Notice) as notices:
        loaded = dhfs.Result.load(edit(old, "schedules", (3, "end_at", at(190))))
    assert "values from before the corrections" in str(notices[-1].message)
    new = Replanned(loaded, 160)
    assert new.fixed == Replanned(old / "schedules.csv", 160).fixed
    assert new.fixed == Replanned(shutil.copy(old / "schedules.csv", tmp_path / "copy.csv"), 160).fixed

    dhfs.write(SHOP, tmp_path / "shop.json")
    new.result().save(tmp_path / "new.xlsx")
    status, output, _ = dhfs_command("check", tmp_path / "shop.json", old)
    assert status == 1 and "works for 130, but needs 90" in output
    status, _, said = dhfs_command("check", tmp_path / "shop.json", tmp_path / "new.xlsx")
    assert status == 0 and "counts with its actual times" in said


def test_a_record_that_is_too_long_for_a_cell_is_read_back(tmp_path, monkeypatch):
    monkeypatch.setattr("dhfs_jax.results.folder._LONGEST_CELL", 7)
    first = Replanned(result_of(), 160, stopped(PAINT, 100, 220))
    first.result().save(tmp_path / "first.xlsx")
    assert Replanned(tmp_path / "first.xlsx", 170, stopped(PAINT, 100, 220)).prepared[2:] == (True, True)
