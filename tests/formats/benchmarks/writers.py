"""Writes random files in each benchmark layout."""

import warnings
from itertools import chain

import numpy as np

import dhfs_jax as dhfs


def text_of(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def read_text(text, folder, layout=None):
    """Return the instance in a file with this text, and its notices."""
    (folder / "shop.txt").write_text(text)
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        instance = dhfs.read(folder / "shop.txt", layout)
    return instance, [str(notice.message) for notice in notices]


def pairs(times, first=0):
    return [[number for pair in enumerate(row, first) for number in pair] for row in times]


def labelled(setups):
    return [["SSD"], *(row for number, matrix in enumerate(setups) for row in ([f"M{number}"], *matrix))]


def fjs_row(operations):
    """Each operation is a dict of times by machine."""
    parts = [[len(times), *chain.from_iterable(times.items())] for times in operations]
    return [len(parts), *chain.from_iterable(parts)]


def written(layout, seed, jobs, stages):
    """Return the text of a random file in this layout, and the instance that it holds."""
    random = np.random.default_rng(seed)
    factories = 2 + seed % 2
    times = random.integers(20, 99, (jobs, stages))
    machines = random.integers(1, 4, stages)
    due = random.integers(1, 300, jobs)
    setups = random.integers(1, 20, (stages, jobs, jobs)) * (1 - np.eye(jobs, dtype=int))
    setup_rows = setups.reshape(-1, jobs)
    in_each_factory = times[:, None].repeat(factories, axis=1)
    in_one_stage = times[:, None, None]
    factory_rows = [row for factory in range(factories) for row in ([factory + 1], *times.T + factory)]
    caption = "number of jobs, number of machines, initial seed, upper bound and lower bound :"
    power = {"processing_power": 4, "idle_power": 1, "objectives": ("weighted_tardiness", "energy")}
    blocks = [row for job in range(jobs) for row in ([job + seed % 2], [due[job]], times[job])]
    stage_machines = np.split(np.arange(machines.sum()) + seed % 2, machines.cumsum()[:-1])
    operations = [fjs_row(map(dict.fromkeys, stage_machines, row)) for row in times]
    # For each layout: the file's rows, the instance's processing times, and its other fields.
    rows, processing_time, fields = {
        "dhhfsp": (
            [[jobs, stages, factories], machines, *factory_rows, [3] * jobs, due],
            in_each_factory + np.arange(factories)[:, None],
            {"machines": machines, "due_date": due, "weight": 1, **power},
        ),
        "hfsp": ([[jobs], [stages], machines, *times], times, {"machines": machines}),
        "hfsp_by_stage": ([[jobs, stages], machines, *times.T], times, {"machines": machines}),
        "dpfsp": ([[jobs], [stages], [factories], *times], in_each_factory, {}),
        "dpfsp_due": (
            [[jobs, stages], [factories], *pairs(times), ["Duedate"], *due[:, None]],
            in_each_factory,
            {"due_date": due, "objectives": "total_tardiness"},
        ),
        "sdst": ([[jobs], [stages], *times, *setup_rows], times, {"setup_time": setups}),
        "distributed_setups": (
            [[jobs, stages, factories], *times, *setup_rows],
            in_each_factory,
            {"setup_time": setups},
        ),
        "flow_shop": ([[jobs, stages], *times], times, {}),
        "flow_shop_by_stage": ([[jobs, stages], *times.T], times, {}),
        "parallel": ([[jobs], [stages], *times], in_one_stage, {}),
        "taillard": ([[caption], [jobs, stages, 873654221, 900, 800], ["processing times :"], *times.T], times, {}),
        "vrf": ([[jobs, stages], *pairs(times, seed % 2)], times, {}),
        "or_library": (
            [["+++++"], ["instance shop"], ["A 3x4 shop"], [jobs, stages], *pairs(times), ["+++ END +++"]],
            times,
            {},
        ),
        "ruiz_setups": ([[jobs, stages], *pairs(times), *labelled(setups)], times, {"setup_time": setups}),
        "unrelated": (
            [[jobs, stages, 1], [stages], *pairs(times), *labelled(setups)],
            in_one_stage,
            {"setup_time": setups[None, None]},
        ),
        "ruiz_hybrid": ([[jobs, machines.sum(), stages], machines, *pairs(times)], times, {"machines": machines}),
        "job_blocks": (
            [[jobs], [stages], [seed], *blocks],
            times,
            {"due_date": due, "objectives": ("makespan", "total_tardiness")},
        ),
        "fjs": (
            [[jobs, machines.sum()], *operations],
            times,
            {"machines": machines, "machine_names": [stage_machines]},
        ),
    }[layout]
    return text_of(rows), dhfs.Instance(processing_time, **{"name": "shop", "objectives": "makespan"} | fields)
