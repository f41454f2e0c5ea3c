"""Finds an instance file's format from its content, and reads or writes it."""

import re
from pathlib import Path

from dhfs_jax.errors import InputError, located, require_known
from dhfs_jax.formats.benchmark_text import LAYOUTS, read_benchmark
from dhfs_jax.formats.files import PathLike, decode, read_bytes, write_file
from dhfs_jax.formats.grids import csv_text, is_workbook
from dhfs_jax.formats.instance_json import json_text, read_json
from dhfs_jax.formats.pct_table import pct_columns, read_pct
from dhfs_jax.model.instance import Instance

FORMATS = ("json", "pct", *LAYOUTS)
FURNITURE = Path(__file__).parent.parent / "data" / "furniture"


def read(path: PathLike, format: str | None = None) -> Instance:
    """Read an instance in any supported format. "furniture" names the built-in case, unless a file has that name."""
    if format is not None:
        require_known("format", format, FORMATS)
    if str(path) == "furniture" and not Path(path).is_file():
        return read_pct(FURNITURE / "pct.csv").replace(name="furniture")
    data = read_bytes(path)
    if format == "pct" or is_workbook(data):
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
    """Write an instance as .json, or as a PCT table (.csv) if it fits one."""
    suffix = Path(path).suffix.lower()
    with located(path):
        require_known("file ending", suffix, (".json", ".csv"))
        content = json_text(instance) if suffix == ".json" else csv_text(pct_columns(instance))
    write_file(path, content)
