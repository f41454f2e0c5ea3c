"""Finds an instance's format from its content, and reads or writes it."""

import re
from pathlib import Path

from dhfs_jax.errors import InputError, located, require_known
from dhfs_jax.formats.benchmark_text import LAYOUTS, read_benchmark
from dhfs_jax.formats.files import PathLike, decode, read_bytes, write_file, write_files
from dhfs_jax.formats.grids import csv_text, is_workbook, workbook_bytes, workbook_grids
from dhfs_jax.formats.instance_json import json_text, read_json
from dhfs_jax.formats.instance_sheets import holds_instance, read_folder, read_sheets
from dhfs_jax.formats.instance_tables import instance_tables
from dhfs_jax.formats.pct_table import pct_columns, read_pct
from dhfs_jax.model.instance import Instance

FORMATS = ("json", "tables", "pct", *LAYOUTS)
FURNITURE = Path(__file__).parent.parent / "data" / "furniture"


def read(path: PathLike, format: str | None = None) -> Instance:
    """Read an instance in any supported format. "furniture" names the built-in case, unless that is a user's own."""
    if format is not None:
        require_known("format", format, FORMATS)
    has_tables = any(file.stem.lower() == "times" for file in Path(path).glob("*.*"))
    if str(path) == "furniture" and not Path(path).is_file() and not has_tables:
        return read_pct(FURNITURE / "pct.csv").replace(name="furniture")
    if Path(path).is_dir():
        return (
            read_pct(Path(path, "pct.csv")) if Path(path, "pct.csv").is_file() and not has_tables else read_folder(path)
        )
    data = read_bytes(path)
    if format == "tables" or (format is None and is_workbook(data)):
        sheets = workbook_grids(data, path)
        return read_sheets(sheets, path) if format or holds_instance(sheets) else read_pct(path)
    if format == "pct":
        return read_pct(path)
    text = decode(data, path)
    if format == "json" or (format is None and text.lstrip()[0] in "{["):
        return read_json(text, path)
    if format or re.match(r"\s*[-+.\d][-+.\d \t]*(\n|$)", text):
        return read_benchmark(text, path, format)
    if not re.search("order|task", text[:10_000], re.IGNORECASE):
        raise InputError(f"{path}: not an instance in a known format ({', '.join(FORMATS)})")
    return read_pct(path)


def write(instance: Instance, path: PathLike) -> None:
    """Write .json, .xlsx, a folder of CSV tables (a path without an ending), or a PCT table (.csv)."""
    suffix = "" if Path(path).is_dir() else Path(path).suffix.lower()
    if not suffix:
        write_files({Path(path, f"{name}.csv"): csv_text(table) for name, table in instance_tables(instance).items()})
        return
    with located(path):
        require_known("file ending", suffix, (".json", ".xlsx", ".csv"))
        if suffix == ".xlsx":
            content: str | bytes = workbook_bytes(instance_tables(instance))
        else:
            content = json_text(instance) if suffix == ".json" else csv_text(pct_columns(instance))
    write_file(path, content)
