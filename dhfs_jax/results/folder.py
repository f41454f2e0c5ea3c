"""A result as a folder of files, or as one workbook. This module knows the files, and `result` knows their meaning."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.formats.files import PathLike, require_version, write_file, write_files
from dhfs_jax.formats.instance_json import json_lines, json_text, parse_json, read_json, validated
from dhfs_jax.formats.results.saved_plan import RESULT_FORMAT, RESULT_VERSION, read_saved_plan, text_in
from dhfs_jax.formats.results.schedule_table import read_operations, rows_by_solution
from dhfs_jax.formats.tables.cells import Columns
from dhfs_jax.formats.tables.grids import csv_text
from dhfs_jax.formats.tables.workbook import workbook_bytes
from dhfs_jax.model.instance import Instance

_LONGEST_CELL = 32_000  # characters. Excel holds 32,767.
_FILE_NAMES = ("front.csv", "schedules.csv", "dispatch.csv", "instance.json", "report.html", "run.json")


class _Run(BaseModel):
    """The fields of a `Result` that run.json holds under the same names."""

    objectives: tuple[str, ...]
    maximised: tuple[bool, ...]
    settings: dict[str, Any]
    seed: int
    evaluations: int
    generations: int
    search_seconds: float
    compile_seconds: float
    stopped_by: str
    history: dict[str, list[Any]]
    moved: tuple[int, ...] = ()


RUN_FIELDS = tuple(_Run.model_fields)


@dataclass(frozen=True)
class Contents:
    """What is saved of a result.

    Attributes:
        instance: The instance that was solved.
        front: A row for each solution.
        schedules: A row for each operation of each solution.
        dispatch: The balanced solution's work, machine by machine.
        facts: The entries of run.json, but for its format and version.
    """

    instance: Instance
    front: Columns
    schedules: Columns
    dispatch: Columns
    facts: dict[str, Any]


def is_workbook(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".xlsx"


def result_files(path: PathLike) -> list[Path]:
    """Return the files that saving a result to `path` would write."""
    if is_workbook(path):
        return [Path(path)]
    return [Path(path, name) for name in _FILE_NAMES]


def write_folder(path: PathLike, contents: Contents, report_page: str) -> None:
    texts = {
        "front.csv": csv_text(contents.front),
        "schedules.csv": csv_text(contents.schedules),
        "dispatch.csv": csv_text(contents.dispatch),
        "instance.json": json_text(contents.instance),
        "report.html": report_page,
        "run.json": json_lines(_run_record(contents)),
    }
    write_files({Path(path, name): texts[name] for name in _FILE_NAMES})


def write_workbook(path: PathLike, contents: Contents) -> None:
    record = {name: value for name, value in _run_record(contents).items() if name not in ("history", "front")}
    entries = [(name, cell) for name, value in record.items() for cell in _cells_for(value)]
    sheets: dict[str, Columns] = {
        "front": contents.front,
        "schedules": contents.schedules,
        "run": {"field": [name for name, _ in entries], "value": [cell for _, cell in entries]},
        "dispatch": contents.dispatch,
    }
    with located(path):
        workbook = workbook_bytes(sheets)
    write_file(path, workbook)


def _cells_for(value: Any) -> list[Any]:
    """Anything but a text or a number is written as JSON. That takes several rows if it is too long for a cell."""
    if isinstance(value, str | int | float):
        return [value]
    text = json.dumps(value)
    if len(text) > _LONGEST_CELL:
        text = json.dumps(value, separators=(",", ":")).replace(" ", "\\u0020")  # a cell loses its outer spaces
    return [text[first : first + _LONGEST_CELL] for first in range(0, len(text), _LONGEST_CELL)]


def read_folder(path: PathLike) -> dict[str, Any]:
    """Return the fields of the `Result` in a folder, by name."""
    run_file = Path(path, "run.json")
    record = parse_json(text_in(run_file), run_file)
    with located(run_file):
        require_version(record.get("format_version"), RESULT_VERSION)
        run = validated(_Run, record)
        front = validated(list[list[float]], record.get("front"))

    instance_file = Path(path, "instance.json")
    plan = read_saved_plan(path)
    instance = plan.instance or read_json(text_in(instance_file), instance_file)  # which names the missing file
    operations, corrections = read_operations(plan, instance)
    schedules = [operations.take(rows) for rows in rows_by_solution(plan.table).values()]
    if len(schedules) != len(front) or {len(row) for row in front} != {len(run.objectives)}:
        raise InputError(
            f"{path}: run.json has {len(front)} solutions, which do not fit the {len(schedules)} in schedules.csv"
        )
    if corrections.has_other_machine.any() or (corrections.times != corrections.issued_times).any():
        notify(f"{path}: the result has the corrected schedules, but the values from before the corrections")
    environment = {name: record.get(name) for name in ("versions", "device")}
    return dict(run, instance=instance, values=np.array(front), schedules=schedules, environment=environment)


def _run_record(contents: Contents) -> dict[str, Any]:
    return {"format": RESULT_FORMAT, "format_version": RESULT_VERSION} | contents.facts
