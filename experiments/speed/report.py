"""How long report.html takes to write and to open, on a simulated plant. It needs Chromium, and no data files.

The schedules are the planner's sorted plans, so nothing is searched or compiled. The time to open runs from the request
for the file to the first frame with the Gantt chart, in a new tab.

Usage: python -m experiments.speed.report
"""

from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from playwright.sync_api import Browser

import dhfs_jax as dhfs
from dhfs_jax.report.page import page_of
from experiments.chromium import chromium
from experiments.harness import show
from experiments.plants.sheet_metal import Operation, Plant

CASES = ((120, 1), (1200, 1), (1200, 256))  # orders, and schedules in the front
OBJECTIVES = ("total_tardiness", "setup_time")
ROUNDS = 5
PHONE_SLOWDOWN = 4  # Chromium's setting for a mid-range phone
_AFTER_THE_NEXT_FRAME = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


def schedule_of(instance: dhfs.Instance, plan: list[Operation]) -> dhfs.Schedule:
    jobs = {name: index for index, name in enumerate(instance.job_names)}
    rows = []
    for order, stage_name, machine, start, end in plan:
        stage = instance.stage_names.index(stage_name)
        rows.append([jobs[order], 0, stage, instance.machine_names[0][stage].index(machine), start, end])
    return dhfs.Schedule(*np.transpose(rows))


def sorted_result(orders: int, schedules: int) -> dhfs.Result:
    """The front repeats a few plans. The page stores each schedule by itself, so that saves it nothing."""
    plant = Plant(orders)
    instance = plant.instance()
    plans = [plant.sorted_plan(bucket_days) for bucket_days in range(1, min(5, schedules) + 1)]
    different = [schedule_of(instance, plan) for plan in plans]
    return dhfs.Result(
        instance=instance,
        objectives=OBJECTIVES,
        maximised=(False, False),
        values=np.resize([plant.figures(plan) for plan in plans], (schedules, len(OBJECTIVES))).astype(float),
        schedules=[different[index % len(different)] for index in range(schedules)],
        settings={"algorithm": "a sorting rule", "scenarios": 0},
        seed=0,
        evaluations=schedules,
        generations=0,
        search_seconds=0,
        compile_seconds=0,
        stopped_by="budget",
    )


def seconds_to_open(browser: Browser, file: Path, slowdown: int) -> float:
    with browser.new_context() as context:
        page = context.new_page()
        context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", {"rate": slowdown})
        start = perf_counter()
        page.goto(file.as_uri())
        page.wait_for_selector("#gantt .bar")
        page.evaluate(_AFTER_THE_NEXT_FRAME)
        return perf_counter() - start


def measured(browser: Browser, file: Path, orders: int, schedules: int) -> list[float]:
    result = sorted_result(orders, schedules)
    start = perf_counter()
    file.write_text(page_of(result), encoding="utf-8")
    writing = perf_counter() - start
    opening = [
        median(seconds_to_open(browser, file, slowdown) for _ in range(ROUNDS)) for slowdown in (1, PHONE_SLOWDOWN)
    ]
    return [orders, schedules, file.stat().st_size / 1e6, writing, *opening]


def main() -> None:
    with TemporaryDirectory() as folder, chromium() as browser:
        rows = [measured(browser, Path(folder, "report.html"), *case) for case in CASES]
        title = f"Chromium {browser.version}. Times to open are the median of {ROUNDS}."
    header = ["orders", "schedules", "MB", "s to write", "s to open", f"s to open, {PHONE_SLOWDOWN} times slower CPU"]
    show(title, header, rows)


if __name__ == "__main__":
    main()
