"""The white-space layouts in which the field's benchmark sets are published."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.formats.files import PathLike
from dhfs_jax.model.instance import PRIORITY_WEIGHTS, Instance
from dhfs_jax.model.limits import LARGEST_NUMBER, require_shop_within, require_within

_NUMBER = re.compile(r"\+?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


class _Rows:
    """The file's non-empty lines. A row of data may wrap over lines, but it ends where a line ends."""

    def __init__(self, text: str, path: PathLike) -> None:
        self.path = path
        self.lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
        self.next = 0

    @property
    def left(self) -> int:
        return len(self.lines) - self.next

    def width(self, index: int) -> int:
        return len(self.lines[index][1].split()) if index < len(self.lines) else 0

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[self.next - 1][0]}: {message}")

    def row(self, count: int, what: str, *, whole: bool = False) -> np.ndarray:
        first, values = self.next, []  # type: int, list[float]
        while len(values) < count:
            if not self.left:
                raise self.error(f"the file is cut off: expected {count} numbers for {what}, found {len(values)}")
            self.next += 1
            for word in self.lines[self.next - 1][1].split():
                value = float(word) if _NUMBER.fullmatch(word) else np.inf
                if value > LARGEST_NUMBER or (whole and (value % 1 or value < 1)):
                    kind = "a whole number from 1" if whole else f"a number from 0 to {LARGEST_NUMBER:g}"
                    raise self.error(f'expected {kind} for {what}, found "{word[:40]}"')
                values.append(value)
        if len(values) > count:
            self.next = first + 1
            raise self.error(f"expected {count} numbers for {what}, found {self.width(first)}")
        return np.array(values, int if whole else float)

    def size(self, what: str) -> int:
        return int(self.row(1, f"the number of {what}", whole=True)[0])

    def block(self, count: int, width: int, what: str) -> np.ndarray:
        return np.array([self.row(width, f"{what} {index + 1}") for index in range(count)])

    def require_size(self, jobs: int, lines: int, stages: int) -> None:
        with located(self.path):
            require_shop_within(int(jobs), int(lines), int(stages))


def _dhhfsp(rows: _Rows) -> dict[str, Any]:
    jobs, stages, factories = rows.row(3, "the numbers of jobs, stages and factories", whole=True)
    rows.require_size(jobs, factories, stages)
    machines = rows.row(stages, "the machines per stage", whole=True)
    times = []
    for factory in range(1, factories + 1):
        if rows.row(1, f"the number of factory {factory}")[0] != factory:
            raise rows.error(f"expected the number of factory {factory}")
        times.append(rows.block(stages, jobs, f"the times of factory {factory}, stage"))
    priorities = rows.row(jobs, "the priorities", whole=True)
    if priorities.max() > 3:
        raise rows.error(f"expected priorities 1, 2 or 3, found {priorities.max()}")
    due_date = rows.row(jobs, "the due dates")
    if rows.left:
        extra = sum(map(rows.width, range(rows.next, len(rows.lines))))
        notify(f"{rows.path}: ignored {extra} extra numbers after the due dates")
        rows.next = len(rows.lines)
    return {
        "processing_time": np.transpose(times, (2, 0, 1)),
        "machines": machines,
        "due_date": due_date,
        "weight": [PRIORITY_WEIGHTS[priority] for priority in priorities],
        "processing_power": 4,
        "idle_power": 1,
        "objectives": ("weighted_tardiness", "energy"),
    }


def _jobs_then_stages(rows: _Rows) -> tuple[int, int]:
    jobs, stages = rows.size("jobs"), rows.size("stages")
    rows.require_size(jobs, 1, stages)
    return jobs, stages


def _jobs_and_stages(rows: _Rows) -> tuple[int, int]:
    jobs, stages = rows.row(2, "the numbers of jobs and stages", whole=True)
    rows.require_size(jobs, 1, stages)
    return jobs, stages


def _hfsp(rows: _Rows) -> dict[str, Any]:
    jobs, stages = _jobs_then_stages(rows)
    machines = rows.row(stages, "the machines per stage", whole=True)
    return {"machines": machines, "processing_time": rows.block(jobs, stages, "the times of job")}


def _hfsp_by_stage(rows: _Rows) -> dict[str, Any]:
    jobs, stages = _jobs_and_stages(rows)
    machines = rows.row(stages, "the machines per stage", whole=True)
    return {"machines": machines, "processing_time": rows.block(stages, jobs, "the times of stage").T}


def _dpfsp(rows: _Rows) -> dict[str, Any]:
    jobs, stages = _jobs_then_stages(rows)
    factories = rows.size("factories")
    rows.require_size(jobs, factories, stages)
    return {"processing_time": rows.block(jobs, stages, "the times of job")[:, None].repeat(factories, 1)}


def _dpfsp_due(rows: _Rows) -> dict[str, Any]:
    jobs, stages = _jobs_and_stages(rows)
    factories = rows.size("factories")
    rows.require_size(jobs, factories, stages)
    times = np.empty((jobs, stages))
    for job in range(jobs):
        stage, time = rows.row(2 * stages, f"the (stage, time) pairs of job {job + 1}").reshape(-1, 2).T
        if sorted(stage) != list(range(stages)):
            raise rows.error(f"expected each stage from 0 to {stages - 1} once")
        times[job, stage.astype(int)] = time
    fields: dict[str, Any] = {"processing_time": times[:, None].repeat(factories, 1)}
    if rows.left and rows.lines[rows.next][1].strip().lower() == "duedate":
        rows.next += 1
        fields |= {"due_date": rows.row(jobs, "the due dates"), "objectives": ("total_tardiness",)}
    return fields


def _sdst(rows: _Rows) -> dict[str, Any]:
    jobs, stages = _jobs_then_stages(rows)
    with located(rows.path):
        require_within("setup times", stages * jobs * jobs)
    times = rows.block(jobs, stages, "the times of job")
    setups = [rows.block(jobs, jobs, f"the setups of stage {stage + 1} after job") for stage in range(stages)]
    return {"processing_time": times, "setup_time": setups}


LAYOUTS: dict[str, Callable[[_Rows], dict[str, Any]]] = {
    "dhhfsp": _dhhfsp,
    "hfsp": _hfsp,
    "hfsp_by_stage": _hfsp_by_stage,
    "dpfsp": _dpfsp,
    "dpfsp_due": _dpfsp_due,
    "sdst": _sdst,
}


def _detect(rows: _Rows) -> str:
    """The first lines' lengths tell the layouts apart, so a damaged file is still read as what it is."""
    first, second, third = rows.width(0), rows.width(1), rows.width(2)
    if first == 3:
        return "dhhfsp"
    if first == 2:
        jobs, stages = _jobs_and_stages(rows)
        one_row_of_times = stages == 1 and rows.left == 2 and third == jobs
        return "hfsp_by_stage" if second > 1 or one_row_of_times else "dpfsp_due"
    if first == 1:
        jobs, stages = _jobs_then_stages(rows)
        if third == 1 and stages > 1:
            return "dpfsp"
        return "sdst" if rows.left > jobs + 1 and rows.width(jobs + 3) == jobs else "hfsp"
    raise InputError(f"{rows.path}, line {rows.lines[0][0]}: no known layout starts with {first} numbers")


def read_benchmark(text: str, path: PathLike, layout: str | None) -> Instance:
    rows = _Rows(text, path)
    layout = layout or _detect(rows)
    rows.next = 0
    fields: dict[str, Any] = {"objectives": ("makespan",)} | LAYOUTS[layout](rows)
    if rows.left:
        rows.next += 1
        raise rows.error(
            f'expected the end of the "{layout}" layout, found more. If that is the wrong one, give --format'
        )
    with located(path):
        return Instance(name=Path(path).stem, **fields)
