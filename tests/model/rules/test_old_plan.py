"""The checker on changes to an old plan, on a freeze, and on a setup that was under way."""

import numpy as np
import pytest

import dhfs_jax as dhfs

A, B, C, D, NEW = range(5)


def plan(*machines, start=0):
    """One stage, on which each job takes 2, and each machine works through its jobs without a pause."""
    rows = [
        (job, 0, 0, machine, start + 2 * place, start + 2 * place + 2)
        for machine, jobs in enumerate(machines)
        for place, job in enumerate(jobs)
    ]
    return dhfs.Schedule(*np.array(rows).T)


OLD = plan([A, B, C], [D], start=10)
SHOP = dhfs.Instance(np.full((5, 1), 2), 2, job_names=["A", "B", "C", "D", "New"], old_plan=OLD.rows)


def broken(instance, schedule):
    return [str(violation) for violation in dhfs.check(instance, schedule).violations]


@pytest.mark.parametrize(
    ("machines", "changes"),
    [
        (([A, B, C], [D, NEW]), 0),
        (([NEW, A, B, C], [D]), 0),
        (([A, NEW, B, C], [D]), 0),
        (([A, B], [D, C, NEW]), 1),
        (([A, C, B], [D, NEW]), 2),
        (([B, A, C], [D, NEW]), 3),
        (([A, C], [B, D, NEW]), 3),
        (([D, NEW], [A, B, C]), 4),
    ],
)
def test_another_machine_or_another_old_predecessor_is_a_change_and_another_time_is_not(machines, changes):
    assert dhfs.check(SHOP, plan(*machines, start=30)).objectives["changes"] == changes


def test_an_operation_whose_machine_is_gone_has_changed_and_is_not_frozen():
    rows = OLD.rows.astype(float)
    rows[3, 3] = np.nan
    shop = SHOP.replace(old_plan=rows, freeze=13)
    assert dhfs.check(shop, plan([A, B, C], [NEW, D], start=10)).objectives["changes"] == 1


def test_frozen_operations_may_slip_and_let_a_new_job_in_and_later_ones_may_move():
    frozen = SHOP.replace(freeze=13)  # all but C
    assert broken(frozen, plan([A, NEW, B], [D, C], start=11)) == []


@pytest.mark.parametrize(
    ("machines", "start", "message"),
    [
        (
            ([A, C, NEW], [D, B]),
            10,
            'freeze: job "B" on line 1/1, stage 1, machine 2: it is frozen, and was planned on',
        ),
        (([A, C, B], [D, NEW]), 10, 'follows job "C" of the old plan, and was planned after job "A"'),
        (([A, B], [C, D, NEW]), 10, 'follows job "C" of the old plan, and was planned after no job'),
        (([NEW, A, B, C], [D]), 9, "starts at 9, but is frozen from 10 on"),
    ],
)
def test_the_checker_rejects_each_way_to_break_a_freeze(machines, start, message):
    schedule = plan(*machines, start=start)
    assert broken(SHOP, schedule) == []
    (violation,) = broken(SHOP.replace(freeze=13), schedule)
    assert message in violation


def test_a_setup_that_a_breakdown_has_stopped_goes_on_only_for_its_own_operation():
    """A was done at 2. The setup of 5 for B had run for 3 when the machine broke down until 20."""
    shop = dhfs.Instance(
        np.full((3, 1), 2), setup_time=5, downtime=[(0, 0, 0, 5, 20)], now=5, fixed=[(A, 0, 0, 0, 0, 2)]
    )
    running = shop.replace(old_plan=[(B, 0, 0, 0, 7, 9), (C, 0, 0, 0, 14, 16)])

    def going_on(first, second, start):
        return dhfs.Schedule([A, first, second], [0] * 3, [0] * 3, [0] * 3, [0, start, 40], [2, start + 2, 42])

    assert broken(running, going_on(B, C, 22)) == []
    for instance, schedule in (
        (running, going_on(B, C, 21)),
        (running, going_on(C, B, 22)),
        (shop, going_on(B, C, 22)),
    ):
        assert "before its setup can end" in broken(instance, schedule)[0]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"old_plan": None, "freeze": 3}, "no `old_plan`"),
        ({"old_plan": [(7, 0, 0, 0, 0, 2)]}, r"old_plan\[0\]: the instance has no such"),
        ({"old_plan": [(0, 0, 0, 2, 0, 2)]}, r"old_plan\[0\]: the instance has no such"),
        ({"old_plan": [(0, 0, 0, 0, np.nan, 2)]}, "old_plan"),
        ({"old_plan": [(0, 0, 0, 0, 0, 2)] * 2}, "twice"),
    ],
)
def test_bad_data_are_refused(fields, message):
    with pytest.raises(dhfs.InputError, match=message):
        SHOP.replace(**fields)
