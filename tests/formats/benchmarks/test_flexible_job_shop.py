"""A flow shop is found in the flexible job shop layout, and a real job shop is refused with the evidence."""

import textwrap

import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.formats.routes import CrossingRoutes, Step, common_route
from tests.formats.benchmarks.writers import fjs_row, read_text, text_of

NONE = np.nan
JOBS = [
    [{5: 12, 2: 15}, {1: 8}, {4: 26, 3: 30}],
    [{2: 21}, {3: 17, 4: 22}],
    [{1: 9}, {4: 35}],
]
SHOP = dhfs.Instance(
    [[[[15, 12], [8, NONE], [30, 26]]], [[[21, NONE], [0, NONE], [17, 22]]], [[[0, 0], [9, NONE], [NONE, 35]]]],
    machines=[2, 1, 2],
    machine_names=[[[2, 5], [1], [3, 4]]],
    skipped=[[0, 0, 0], [0, 1, 0], [1, 0, 0]],
    name="shop",
    objectives="makespan",
)


def fjs(header, jobs):
    return f"{header}\n{text_of(map(fjs_row, jobs))}"


@pytest.mark.parametrize("header", ["3 5", "3\t5\t2", "3 5 1.43", "3\n5"])
def test_stages_follow_from_alternatives_and_routes(header, tmp_path):
    assert read_text(fjs(header, JOBS), tmp_path) == (SHOP, [])


@pytest.mark.parametrize("width", [2, 9, 14, 200])
def test_lines_may_break_anywhere(width, tmp_path):
    numbers = textwrap.fill(text_of(map(fjs_row, JOBS)), width)
    assert read_text(f"3 5\n{numbers}", tmp_path) == (SHOP, [])


def test_machines_may_count_from_zero(tmp_path):
    jobs = [[{machine - 1: time for machine, time in times.items()} for times in job] for job in JOBS]
    assert read_text(fjs("3 5", jobs), tmp_path) == (SHOP.replace(machine_names=[[[1, 4], [0], [2, 3]]]), [])


@pytest.mark.parametrize("name", ["copy.json", "copy.xlsx", "copy"])
def test_the_machines_keep_their_numbers_in_other_formats(name, tmp_path):
    instance, _ = read_text(fjs("3 5", JOBS), tmp_path)
    dhfs.write(instance, tmp_path / name)
    assert dhfs.read(tmp_path / name).machine_names == ((("2", "5"), ("1",), ("3", "4")),)


def test_one_machine_a_stage_is_a_plain_flow_shop(tmp_path):
    instance, _ = read_text(fjs("2 3 1", [[{3: 4}, {1: 5}, {2: 6}], [{3: 7}, {1: 8}, {2: 9}]]), tmp_path)
    assert instance.processing_time.tolist() == [[[[4], [5], [6]]], [[[7], [8], [9]]]]
    assert instance.machine_names == ((("3",), ("1",), ("2",)),)


def test_rows_that_are_as_long_as_a_flow_shop_s_are_still_jobs(tmp_path):
    jobs = [[{1: 4}, {2: 5}], [{3: 6}, {4: 7}], [{5: 8}, {6: 9}], [{1: 3}, {7: 2}]]
    instance, notices = read_text(fjs("4 7", jobs), tmp_path)
    assert instance.skipped.sum() == 4 * 5
    assert "--format flow_shop)" in notices[0]
    with pytest.raises(dhfs.InputError, match="no flow shop"):
        read_text(fjs("4 7", [*jobs[:3], [{2: 3}, {1: 2}]]), tmp_path)


@pytest.mark.parametrize(
    ("header", "notice"), [("3 6", "use 5 of the 6 machines"), ("3 5 4", "ignored the third number, 4")]
)
def test_a_header_that_disagrees_gets_a_notice(header, notice, tmp_path):
    instance, notices = read_text(fjs(header, JOBS), tmp_path)
    assert instance == SHOP
    assert len(notices) == 1 and notice in notices[0]


@pytest.mark.parametrize(
    ("jobs", "evidence"),
    [
        (
            [[{1: 5, 2: 5}, {3: 5}, {4: 5}], [{3: 5}, {2: 5}]],
            "job 1 goes from the stage of machine 1 to machine 3, but job 2 goes from machine 3 to the stage of",
        ),
        (
            [[{1: 5}, {2: 5}], [{2: 5}, {3: 5}], [{3: 5}, {1: 5}, {4: 5}]],
            "job 1 goes from machine 1 to machine 2, job 2 goes from machine 2 to machine 3, but job 3 goes from",
        ),
        ([[{1: 5}, {4: 5}], [{1: 5, 2: 5}, {2: 5, 3: 5}]], "machine 2 is in two stages, .* 1 and 2 of job 2"),
        ([[{1: 5}, {2: 5}, {3: 5}, {1: 5}]], "machine 1 is in two stages, .* 1 and 4 of job 1"),
        ([[{1: 5}, {3: 5}], [{1: 5, 3: 5}, {4: 5}]], "machines 1 and 3 do .* of job 1, but .* operation of job 2"),
        ([[{1: 5}, {3: 5}], [{1: 5, 2: 5}], [{2: 5, 3: 5}]], "machines 1 and 3 do .* link them into one stage"),
    ],
)
def test_a_job_shop_is_refused_with_the_evidence(jobs, evidence, tmp_path):
    with pytest.raises(dhfs.InputError, match=f"no flow shop: {evidence}"):
        read_text(fjs(f"{len(jobs)} 4", jobs), tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 4 35\n", "", "line 4: the file is cut off: expected a machine of operation 2 of job 3"),
        ("3 5\n", "4 5\n", "line 4: the file is cut off: expected the operations of job 4"),
        (" 3 30\n", " 3\n", "line 2: the line ends early: expected a time of operation 3 of job 1"),
        (" 4 22\n", " 4 22 7\n", "line 3: expected the end of the line after the 2 operations of job 2"),
        (" 4 22", " 9 22", "line 3: expected a whole number from 0 to 5 for a machine of operation 2 of job 2"),
        (" 4 22", " 3 22", "line 3: operation 2 of job 2 lists machine 3 twice"),
        (" 12 ", " x ", 'line 2: .* found "x"'),
        (" 4 22", " 0 22", "uses both machine 0 and machine 5"),
    ],
)
def test_damage_is_named(old, new, message, tmp_path):
    with pytest.raises(dhfs.InputError, match=message):
        read_text(fjs("3 5", JOBS).replace(old, new), tmp_path)


def test_a_route_suits_all_jobs_and_is_otherwise_in_rising_order():
    assert common_route([[7, 2], [5], [2, 3], [1, 3]]) == [1, 5, 7, 2, 3]
    with pytest.raises(CrossingRoutes) as crossing:
        common_route([[0], [1, 2], [2, 1]])
    assert sorted(crossing.value.steps) == [Step(job=1, source=1, target=2), Step(job=2, source=2, target=1)]
