"""Finds an instance's format from its content, and reads or writes it."""

import io
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from zipfile import ZipFile

from dhfs_jax.errors import InputError, located, notify, require_known
from dhfs_jax.formats.benchmarks.layouts import LAYOUTS
from dhfs_jax.formats.benchmarks.text import is_benchmark, read_benchmark
from dhfs_jax.formats.columns.roles import Choices
from dhfs_jax.formats.encodings import decode
from dhfs_jax.formats.files import PathLike, read_bytes, write_files
from dhfs_jax.formats.instance_json import json_text, read_json
from dhfs_jax.formats.plant.read import holds_instance, read_folder, read_sheets, require_no_part_of_a_plant
from dhfs_jax.formats.plant.write import instance_tables
from dhfs_jax.formats.single.pct_table import holds_pct_table, pct_columns, read_pct
from dhfs_jax.formats.single.read import read_single
from dhfs_jax.formats.tables.cells import Grid
from dhfs_jax.formats.tables.frames import frame_grids, is_frame_source
from dhfs_jax.formats.tables.grids import csv_text, require_table_within, text_grids
from dhfs_jax.formats.tables.workbook import is_workbook, workbook_bytes, workbook_grids
from dhfs_jax.formats.tables.workbook_size import require_workbook_within
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import require_within

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("json", "tables", "pct", "wide", "operations", *LAYOUTS)
FURNITURE = Path(__file__).parent.parent / "data" / "furniture"

_JSON_START = re.compile(r'\s*(\{|\[\s*[\[{"\d\]])')  # an object or a list, but no title such as "[Plan]"


def read(
    path: "PathLike | pd.DataFrame | Mapping[str, pd.DataFrame]",
    format: str | None = None,
    *,
    instance: int | str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Instance:
    """Read an instance from a file, a folder or data frames, in any supported format.

    Whatever the reader ignores, converts or assumes, it reports as a `Notice` warning. docs/formats.md describes
    the formats.

    Args:
        path: a file, or a folder of tables. "furniture" names the built-in case, unless you have a file or a folder
            of tables with that name. A pandas data frame is read like a sheet, and a dict of them like a workbook.
        format: "json", "tables", "pct", "wide", "operations", or the name of a benchmark layout such as "taillard". By
            default it is found from the content.
        instance: in a benchmark file with several instances, the number (from 1) or the name of the one to read. By
            default it is the first.
        encoding: the encoding of text that is not Unicode, such as "cp1251". By default it is found from the content.
        columns: roles for some of a table's columns, by their headers, such as {"Order": "job", "Cost": "ignore"}.
            By default each role is found from the column's header, unit and values. docs/columns.md lists the roles.

    Returns:
        The instance.

    Raises:
        InputError: if the file cannot be read, is in no known format, holds a wrong or ambiguous value, or is too
            large, or if `format`, `instance`, `encoding`, or a column or a role in `columns` is unknown.
    """
    if format is not None:
        require_known("format", format, FORMATS)
    choices = Choices(columns)
    if is_frame_source(path):
        return _read_frames(path, format, choices, has_file_options=instance is not None or encoding is not None)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a path, a data frame or a dict of data frames, found {type(path).__name__}")
    return _read_path(path, format, instance, encoding, choices)


def _read_frames(source: object, format: str | None, choices: Choices, *, has_file_options: bool) -> Instance:
    place = "frames" if isinstance(source, Mapping) else "frame"
    if format in ("json", *LAYOUTS) or has_file_options:
        raise InputError(f"{place}: `instance`, `encoding` and the formats of text files are not for data frames")
    return _read_grids(frame_grids(source), place, format, choices)


def _read_path(
    path: PathLike, format: str | None, instance: int | str | None, encoding: str | None, choices: Choices
) -> Instance:
    has_tables = any(file.stem.lower() == "times" for file in Path(path).glob("*.*"))
    if str(path) == "furniture" and not Path(path).is_file() and not has_tables:
        return _read_file(FURNITURE / "pct.csv", "pct", instance, None, choices).replace(name="furniture")
    if Path(path, "pct.csv").is_file() and not has_tables:
        return _read_file(Path(path, "pct.csv"), "pct", instance, encoding, choices)
    if not Path(path).is_dir():
        return _read_file(path, format, instance, encoding, choices)
    _require_no_benchmark_options(path, format, instance)
    if format not in (None, "tables"):
        notify(f'{path}: a folder is always read in the format "tables", and not as "{format}"')
    return read_folder(path, encoding, choices)


def _read_file(
    path: PathLike, format: str | None, instance: int | str | None, encoding: str | None, choices: Choices
) -> Instance:
    data = read_bytes(path)
    is_text = not is_workbook(data) and format != "tables"
    text = decode(data, path, encoding) if is_text else ""
    if text and (format in LAYOUTS or (format is None and is_benchmark(text))):
        choices.require_used([])
        return read_benchmark(text, path, format, instance)
    _require_no_benchmark_options(path, format, instance)
    if format == "json" or (format is None and _JSON_START.match(text)):
        choices.require_used([])
        return read_json(text, path)
    if format is None:
        require_no_part_of_a_plant(Path(path))
    grids = text_grids(text, path) if text else workbook_grids(data, path)
    return _read_grids(grids, path, format, choices)


def _require_no_benchmark_options(path: PathLike, format: str | None, instance: int | str | None) -> None:
    """Refuse a benchmark layout, or a choice among instances, for input that is no benchmark file."""
    if format in LAYOUTS:
        raise InputError(f'{path}: the format "{format}" is one of text files')
    if instance not in (None, 1, "1"):
        raise InputError(f'{path}: there is no instance "{instance}": this format holds only one')


def _read_grids(grids: Sequence[Grid], path: PathLike, format: str | None, choices: Choices) -> Instance:
    """Try the table layouts from the most particular to the most general. Almost any table passes for a wide one."""
    if format == "tables" or (format is None and holds_instance(grids)):
        return read_sheets(grids, path, choices)
    if format == "pct" or (format is None and holds_pct_table(grids, choices)):
        return read_pct(grids, path, choices)
    instance = read_single(grids, path, format, choices)
    if instance is not None:
        return instance
    raise InputError(
        f"{path}: not an instance in a known format ({', '.join(FORMATS)}). "
        "The simplest has a header, a row per job and a column per stage"
    )


def write(instance: Instance, path: PathLike) -> None:
    """Write an instance, in the format that the path's ending names.

    Missing folders are made, and existing files are replaced. Either all files are written in full, or none is.

    Args:
        instance: the instance to write.
        path: a file that ends in .json, in .xlsx for a workbook, or in .csv for a PCT table (a row per task and a
            column per line). An existing folder, or a path without an ending, gets a CSV file for each table.

    Raises:
        InputError: if the ending is unknown, the format cannot hold the instance, the file would be too large to
            read again, or it cannot be written.
    """
    suffix = "" if Path(path).is_dir() else Path(path).suffix.lower()
    with located(path):
        contents = _file_contents(instance, Path(path), suffix)
    for file, content in contents.items():
        _require_readable(file, content, is_json=suffix == ".json")
    write_files(contents)


def _file_contents(instance: Instance, path: Path, suffix: str) -> dict[Path, str | bytes]:
    if not suffix:
        # An old plan that is left in the folder would be read as this instance's, so it must be replaced.
        tables = instance_tables(instance, always_old_plan=(path / "old_plan.csv").exists())
        return {path / f"{name}.csv": csv_text(table) for name, table in tables.items()}
    require_known("file ending", suffix, (".json", ".xlsx", ".csv"))
    if suffix == ".json":
        return {path: json_text(instance)}
    if suffix == ".xlsx":
        return {path: workbook_bytes(instance_tables(instance))}
    return {path: csv_text(pct_columns(instance))}


def _require_readable(file: Path, content: str | bytes, *, is_json: bool) -> None:
    """Refuse to write what `read` would refuse for its size."""
    advice = "" if is_json else ". Write .json instead"
    with located(f"{file} could not be read again{advice}"):
        data = content.encode() if isinstance(content, str) else content
        require_within("bytes in a file", len(data))
        if isinstance(content, bytes):
            require_workbook_within(ZipFile(io.BytesIO(content)))
        elif not is_json:
            require_table_within(content, file.name)
