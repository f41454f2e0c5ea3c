"""A plan that is small enough to work out on paper, and needs no search. Times are minutes from Monday 06:00.

The plant works from 06:00 to 14:00, which is 0 to 480 and 1440 to 1920. Booth A is down from 200 to 260.

| Job | Saw | Blocked until | Booth | Setup | Painted | Due |
| --- | --- | --- | --- | --- | --- | --- |
| Gate 1 | 0–60 | | A | | 70–170 | 200 |
| Rail 2 | 60–120 | 250 | A | 170–200 | 260–360 | 300 |
| Gate 3 | 250–450 | | B | | 460–1520 | 480 |
| Rail 4 | 1440–1500 | | A | | 1510–1560 | 1900 |
"""

import numpy as np

import dhfs_jax as dhfs

SHOP = dhfs.Instance(
    [[60, 100], [60, 100], [200, 100], [60, 50]],
    machines=[1, 2],
    name="paint shop",
    job_names=["Gate 1", "Rail 2", "Gate 3", "Rail 4"],
    stage_names=["Cut", "Paint"],
    machine_names=[[["Saw"], ["Booth A", "Booth B"]]],
    product_type=[0, 1, 0, 1],
    product_type_names=["Gate", "Rail"],
    setup_by="product_type",
    setup_time=[[[0, 0], [0, 0]], [[0, 30], [30, 0]]],
    release=[0, 0, 100, 1440],
    due_date=[200, 300, 480, 1900],
    blocking=[True, False],
    transport=[10, 0],
    start="2027-03-29 06:00",
    time_unit="min",
    shifts=[(np.nan, np.nan, np.nan, 24 * day + 6, 24 * day + 14) for day in range(5)],
    downtime=[(0, 1, 0, 200, 260)],
    job_notes={"Customer": ["Acme", "Müller", "Acme", ""]},
)
# Rows of (job, line, stage, machine, start, end).
ROWS = np.array(
    [
        (0, 0, 0, 0, 0, 60),
        (0, 0, 1, 0, 70, 170),
        (1, 0, 0, 0, 60, 120),
        (1, 0, 1, 0, 260, 360),
        (2, 0, 0, 0, 250, 450),
        (2, 0, 1, 1, 460, 1520),
        (3, 0, 0, 0, 1440, 1500),
        (3, 0, 1, 0, 1510, 1560),
    ]
)
PLAN = dhfs.Schedule(*ROWS.T)

# At 190, the setup for Rail 2 is under way. Gate 3 was meant for booth A. Rail 4 is new, and its painting is pinned.
REPLANNED = SHOP.replace(
    now=190,
    fixed=ROWS[[0, 1, 2, 3, 7]],
    old_plan=[(2, 0, 0, 0, 250, 450), (2, 0, 1, 0, 470, 1530)],
    freeze=300,
)


def result_with(instance, *schedules, objectives=("makespan",)):
    checks = [dhfs.check(instance, schedule) for schedule in schedules]
    values = [[check.objectives.get(name, 0) for name in objectives] for check in checks]
    return dhfs.Result(
        instance=instance,
        objectives=objectives,
        maximised=tuple(name == "workload_balance" for name in objectives),
        values=np.array(values, float),
        schedules=list(schedules),
        settings={"algorithm": "auto", "scenarios": 0},
        seed=0,
        evaluations=5,
        generations=0,
        search_seconds=1.0,
        compile_seconds=1.0,
        stopped_by="budget",
        history={"seconds": [0, 1], "evaluations": [1, 5], "best": [values[-1], values[0]], "hypervolume": [0.1, 0.9]},
    )
