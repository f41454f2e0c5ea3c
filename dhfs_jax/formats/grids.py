"""Grids of cells in CSV, TSV and xlsx files, in both directions. Users' text stays text."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dhfs_jax.errors import InputError, located
from dhfs_jax.formats.files import PathLike, decode
from dhfs_jax.model.limits import require_within

Cell = str | float
Columns = Mapping[str, Sequence[Any] | np.ndarray]

_SEPARATORS = ",;\t|"
_FORMULA = re.compile(r"'*[=+\-@]")
_EXCEL_ROWS = 1_048_576


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def text_grids(data: bytes, path: PathLike) -> Iterator[tuple[str, Iterator[list[Cell]]]]:
    """The file's rows, once for each separator that it might use."""
    text = decode(data, path)
    with located(path):
        require_within("table rows", text.count("\n"))
        require_within("table cells", max(map(text.count, _SEPARATORS)))
    for separator in _SEPARATORS:
        yield separator, _text_rows(text, separator, path)


def _text_rows(text: str, separator: str, path: PathLike) -> Iterator[list[Cell]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = map(str.strip, row)
            yield [cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell for cell in cells]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}. Look for an unclosed quotation mark") from None


def workbook_grids(data: bytes, path: PathLike) -> dict[str, list[list[Cell]]]:
    """The rows of each sheet. Formulas give their stored values."""
    import openpyxl

    try:
        with located(path), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions, which are not read
            require_within(
                "bytes in a file", sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).filelist)
            )
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return {sheet.title: _sheet_rows(sheet) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{path}: not a readable .xlsx workbook ({error})") from None


def _sheet_rows(sheet: Any) -> list[list[Cell]]:
    sheet.reset_dimensions()  # some programs store a wrong size
    rows, cells = [], 0
    for row in sheet.iter_rows():
        rows.append([_workbook_cell(cell) for cell in row])
        cells += len(row)
        require_within("table cells", cells)
        require_within("table rows", len(rows))
    return rows


def _workbook_cell(cell: Any) -> Cell:
    if cell.value is None:
        return ""
    if type(cell.value) not in (int, float):
        return unicodedata.normalize("NFC", str(cell.value).strip())
    if re.fullmatch("00+", cell.number_format or "") and cell.value % 1 == 0:  # 7 shown as 007
        return f"{int(cell.value):0{len(cell.number_format)}d}"
    return float(cell.value)


def as_text(value: Any) -> str:
    """Whole numbers without a decimal point, other numbers in full, and nothing for NaN."""
    if isinstance(value, float):
        return "" if value != value else str(int(value)) if value.is_integer() else repr(float(value))
    return "" if value is None else str(value)


def _rows(columns: Columns) -> Iterable[Sequence[Any]]:
    yield list(columns)
    yield from zip(*(c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values()), strict=True)


def csv_text(columns: Columns) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe, which the reader takes off."""
    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else as_text(cell) for cell in row]
        for row in _rows(columns)
    )
    return output.getvalue()


def workbook_bytes(sheets: Mapping[str, Columns]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return None if value != value else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type, text.number_format = "s", "@"
        return text

    for title, columns in sheets.items():
        if any(len(column) >= _EXCEL_ROWS for column in columns.values()):
            raise InputError(f'"{title}" has more rows than a workbook can hold ({_EXCEL_ROWS:,}). Use CSV')
    book = openpyxl.Workbook(write_only=True)
    for title, columns in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for index, name in enumerate(columns, 1):
            sheet.column_dimensions[openpyxl.utils.get_column_letter(index)].width = max(10, len(name) + 2)
        for row in _rows(columns):
            sheet.append([cell(sheet, value) for value in row])
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()


def table_file(path: PathLike, columns: Columns, title: str) -> str | bytes:
    """One table, as a workbook if `path` ends in .xlsx and else as CSV."""
    return workbook_bytes({title: columns}) if str(path).lower().endswith(".xlsx") else csv_text(columns)
