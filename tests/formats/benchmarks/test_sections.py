"""The sections after the processing times, such as Reldue, are read after any layout and in any order."""

from itertools import permutations

import numpy as np
import pytest

import dhfs_jax as dhfs
from tests.formats.benchmarks.writers import read_text, text_of, written

PAIRS = "0 12 1 31\n0 25 1 9\n0 7 1 22\n"
SHOP = f"3 2\n{PAIRS}"
TIMES = [[12, 31], [25, 9], [7, 22]]
RELDUE = "Reldue\n-1\t70\t-1\t2\n-1\t95\t-1\t1\n-1\t0\t-1\t3\n"
DUE = {"due_date": [70, 95, 0], "weight": [2, 1, 3], "objectives": "weighted_tardiness"}
SSD = "SSD\nM0\n0 1 2\n3 0 4\n5 6 0\nM1\n0 7 8\n9 0 1\n2 3 0\n"
SETUPS = [[[0, 1, 2], [3, 0, 4], [5, 6, 0]], [[0, 7, 8], [9, 0, 1], [2, 3, 0]]]


def shop(times=TIMES, **fields):
    return dhfs.Instance(times, **{"name": "shop"} | fields)


@pytest.mark.parametrize("word", ["Reldue", "RELDUE", "reldue:"])
def test_reldue_gives_due_dates_and_weights(word, tmp_path):
    assert read_text(SHOP + RELDUE.replace("Reldue", word), tmp_path) == (shop(**DUE), [])


@pytest.mark.parametrize("sections", list(permutations([RELDUE, SSD, "LBCmax: 69\n"])))
@pytest.mark.parametrize("layout", [None, "ruiz_setups"])
def test_sections_come_in_any_order(sections, layout, tmp_path):
    instance, notices = read_text(SHOP + "".join(sections), tmp_path, layout)
    assert instance == shop(setup_time=SETUPS, **DUE)
    assert len(notices) == 1 and "ignored LBCmax" in notices[0]


@pytest.mark.parametrize("layout", ["hfsp", "hfsp_by_stage", "dpfsp", "sdst", "taillard", "unrelated", "ruiz_hybrid"])
def test_reldue_may_follow_other_layouts(layout, tmp_path):
    text, instance = written(layout, seed=4, jobs=3, stages=4)
    assert read_text(text + RELDUE, tmp_path)[0] == instance.replace(**DUE)


def test_identical_factories_take_setups_and_reldue(tmp_path):
    in_two_factories = np.array(TIMES)[:, None].repeat(2, axis=1)
    expected = shop(in_two_factories, setup_time=SETUPS, **DUE)
    assert read_text(f"3 2\n2\n{PAIRS}{SSD}{RELDUE}", tmp_path) == (expected, [])


def test_a_hybrid_shop_shares_its_machines_out_evenly_unless_it_lists_them(tmp_path):
    assert read_text(f"3 6 2\n{PAIRS}{RELDUE}", tmp_path) == (shop(machines=[3, 3], **DUE), [])
    assert read_text(f"3 5 2\n1 4\n{PAIRS}{RELDUE}", tmp_path) == (shop(machines=[1, 4], **DUE), [])
    with pytest.raises(dhfs.InputError, match="expected machines per stage that add up to 5"):
        read_text(f"3 5 2\n{PAIRS}{RELDUE}", tmp_path)


def test_a_hybrid_shop_may_give_each_machine_its_own_times_and_setups(tmp_path):
    setups = "SSD\nM0\n0 1\n2 0\nM1\n0 3\n4 0\nM2\n0 5\n6 0\n"
    instance, _ = read_text(f"2 3 2\n1 2\n0 10 1 11 2 12\n0 20 1 21 2 22\n{setups}", tmp_path)
    times = [[[[10, np.nan], [11, 12]]], [[[20, np.nan], [21, 22]]]]
    setup_time = [[[[[0, 1], [2, 0]], [[0, 0], [0, 0]]], [[[0, 3], [4, 0]], [[0, 5], [6, 0]]]]]
    assert instance == shop(times, machines=[1, 2], setup_time=setup_time, objectives="makespan")


def test_due_windows_give_their_ends_and_earliness_is_said_to_be_free(tmp_path):
    sections = "LBCmax: 40\nRELDUE\n-1 70 4 2\n-1 95 5 1\n-1 30 6 3\nDDW\n60 80\n90 99\n25 35\n"
    instance, notices = read_text(f"HFSDDW\n3\t4\t2\n{PAIRS}{sections}", tmp_path)
    assert instance == shop(machines=[2, 2], **DUE | {"due_date": [80, 99, 35]})
    assert "weights of earliness" in notices[1] and "ends of the windows" in notices[2]


@pytest.mark.parametrize(
    ("rows", "fields", "notice"),
    [
        ([[5, 70, -1, 2], [0, 95, -1, 1], [9, 0, -1, 3]], {"release": [5, 0, 9]}, None),
        ([[5, 70, -1, 2], [-1, 95, -1, 1], [9, 0, -1, 3]], {"release": [5, 0, 9]}, "a release of -1 was read as 0"),
        ([[-1, 70, -1, 2], [-1, 95, -1, -1], [-1, 0, -1, 3]], {}, "a weight of -1 was read as 1"),
        ([[-1, 70, 8, 2], [-1, 95, 8, 1], [-1, 0, 8, 3]], {}, "ignored the third column"),
        ([[-1, 70, -1, 2], [-1, -1, -1, 1], [-1, 0, -1, 3]], {"due_date": [70, np.nan, 0]}, "-1 was read as none"),
        ([[-1, due, -1, -1] for due in (70, 95, 0)], {"weight": None, "objectives": "total_tardiness"}, None),
        ([[4, -1, -1, -1]] * 3, {"release": 4, "due_date": None, "weight": None, "objectives": "makespan"}, None),
    ],
)
def test_each_column_of_reldue_is_read_or_spoken_of(rows, fields, notice, tmp_path):
    instance, notices = read_text(f"{SHOP}Reldue\n{text_of(rows)}", tmp_path)
    assert instance == shop(**DUE | fields)
    assert [notice in given for given in notices] == ([True] if notice else [])


def test_words_at_the_end_and_diagonals_are_not_dropped_in_silence(tmp_path):
    assert 'ignored the words after the last number: "Rel"' in read_text(f"{SHOP}Rel", tmp_path)[1][0]
    assert "diagonals are not 0" in read_text(SHOP + SSD.replace("0 1 2", "4 1 2"), tmp_path)[1][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{SHOP}Reldue\n", "line 5: the file is cut off"),
        (SHOP + RELDUE[:-3], "line 8: the file is cut off: .* of job 3, found 3"),
        (SHOP + RELDUE.replace("95", "-2"), 'line 7: expected -1 or a number from 0 .* of job 2, found "-2"'),
        (SHOP + RELDUE.replace("95", "95 4"), "line 7: expected 4 numbers .* of job 2, found 5"),
        (f"3 2\n{text_of(TIMES)}{RELDUE.replace('95', 'x')}", 'line 7: .* of job 2, found "x"'),
        (SHOP + RELDUE + RELDUE, "line 9: the file gives due dates a second time"),
        (SHOP + SSD + SSD, "line 14: the file gives setups a second time"),
        (f"{SHOP}SIST\nM0 1 2 3\nM1 4 5 6\n{RELDUE}", "line 5: the section SIST gives setups"),
        (f"{SHOP}NOIDLE\n1\n0 1\n", "line 5: the section NOIDLE gives machines that may never be idle"),
        (f"{SHOP}{RELDUE}Costs\n1 2 3\n", 'line 9: expected the end of the "vrf" layout'),
    ],
)
def test_what_is_not_understood_is_refused(text, message, tmp_path):
    with pytest.raises(dhfs.InputError, match=message):
        read_text(text, tmp_path)
