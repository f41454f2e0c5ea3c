"""A plant whose plan would outlast the weeks of shifts is refused while it is read, at the cell to blame."""

import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.model.timing.plan_length import overrun_of

START = "start,2027-03-29 06:00"
SHIFTS = "weekday,start,end\nMon-Fri,06:00,14:00"
TIMES = "job,stage,time (min)\nA,Cut,60\nA,Weld,90\nB,Cut,{}\nB,Weld,30"


@pytest.mark.parametrize(
    ("tables", "cell"),
    [
        ({"jobs": "job,release\nA,2027-03-30\nB,2227-03-30"}, 'jobs.csv, row 3, column "release"'),
        ({"jobs": "job,release\nA,1790000000\nB,0"}, 'jobs.csv, row 2, column "release"'),
        ({"settings": f"{START}\nnow,2227-03-30"}, 'settings.csv, row 3, column "value"'),
        ({"downtime": "start,end\n0,5\n2027-04-01,9999-12-31"}, 'downtime.csv, row 3, column "end"'),
        ({"machines": "stage,machine,available_from\nCut,1,\nWeld,1,2999-01-01"}, "machines.csv, row 3"),
        ({"fixed": "job,stage,machine,start\nA,Cut,1,0\nB,Cut,1,2227-03-30"}, 'fixed.csv, row 3, column "start"'),
        ({"fixed": "job,stage,machine,start,end\nA,Cut,1,0,2227-03-30"}, 'fixed.csv, row 2, column "end"'),
        ({"times": TIMES.format(3e7)}, 'times.csv, row 4, column "time \\(min\\)"'),
        ({"times": TIMES.format(3e7), "fixed": "job,stage,machine,start\nB,Cut,1,0"}, "times.csv, row 4"),
        ({"times": TIMES.format(2e7).replace("Cut,60", "Cut,1e7")}, "times.csv, row 4"),
        ({"times": TIMES.format(5) + "e6", "fixed": "job,stage,machine,start,end\nB,Cut,1,0,5"}, "times.csv, row 5"),
        ({"stages": "stage,transport\nCut,2e8\nWeld,"}, 'stages.csv, row 2, column "transport"'),
        ({"setups": "stage,previous,next,time\nCut,A,B,5\nWeld,A,B,4e7\nWeld,B,A,3e7"}, "setups.csv, row 4"),
        ({"setups": "stage,previous,next,time\nCut,,A,3e7\nCut,,B,4e7"}, "setups.csv, row 2"),
        ({"shifts": "stage,weekday,start,end\nWeld,,6,14\nCut,Mon,06:00:00,06:00:01"}, "shifts.csv, row 3"),
    ],
)
def test_each_way_past_the_limit_names_its_cell(read, tables, cell):
    with pytest.raises(dhfs.InputError, match=f"{cell}.*too many weeks of shifts.*10,000"):
        read(**{"settings": START, "shifts": SHIFTS} | tables)


@pytest.mark.parametrize(
    "tables",
    [
        {"jobs": "job,due,deadline\nA,9999-12-31,\nB,,9999-12-31"},
        {"jobs": "job,release\nA,2200-01-01\nB,0"},
        {"setups": "stage,previous,next,time\nCut,A,B,1e9"},
        {
            "machines": "stage,machine\nCut,1\nCut,2\nWeld,1",
            "times": "job,stage,machine,time (min)\nA,Cut,,6\nB,Cut,1,1e9\nB,Cut,2,5\nA,Weld,,9\nB,Weld,,3",
        },
        {
            "times": TIMES.format(3e7),
            "fixed": "job,stage,machine,start,end\nB,Cut,1,0,9",
            "settings": f"{START}\nnow,9",
        },
    ],
)
def test_a_far_time_that_a_plan_can_avoid_is_accepted(read, tables):
    instance, _ = read(**{"settings": START, "shifts": SHIFTS} | tables)
    assert dhfs.Problem(instance, "makespan").instance == instance


@pytest.mark.parametrize("jobs", [2, 3])
def test_setups_that_are_alike_after_any_job_count_for_the_length_of_a_plan(jobs):
    shifts = {"shifts": [[0, 0, 0, 6, 14]], "time_unit": "min", "start": "2027-03-29 06:00"}
    assert overrun_of(dhfs.Instance([[10]] * jobs, setup_time=3, **shifts), 0, np.ones((jobs, 1), bool)) is None
    overrun = overrun_of(dhfs.Instance([[10]] * jobs, setup_time=6e6, **shifts), 0, np.ones((jobs, 1), bool))
    assert overrun.field == "setup_time"
