"""Reads and writes the sheets of an xlsx file. Users' text stays text."""

import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import cache
from typing import IO, Any, NamedTuple

from dhfs_jax.errors import InputError, located
from dhfs_jax.formats.columns.measures import measure_in
from dhfs_jax.formats.columns.vocabulary import MASSES
from dhfs_jax.formats.files import PathLike
from dhfs_jax.formats.tables.cells import MERGED, Cell, Columns, Grid, Unusable, error_cell, rows_of, unambiguous
from dhfs_jax.formats.tables.workbook_size import require_workbook_within

_EXCEL_ROWS = 1_048_576
# The built-in number formats for dates and times in East Asia and in Thailand. openpyxl takes them for plain numbers.
_REGIONAL_DATES = frozenset((*range(27, 37), *range(50, 59), *range(71, 82)))
_LITERALS = re.compile(r'"[^"]*"|\[[^]]*\]|\\.')  # the parts of a number format that are no codes
_MOST_DAYS_ON_A_CLOCK = 366  # A larger number is a date of which only the clock time is shown.
_UNCALCULATED = Unusable("the formula has no stored value. Open the workbook in a spreadsheet program and save it")


class _NumberFormat(NamedTuple):
    """What a cell's format adds to its number.

    Attributes:
        padded_digits: 3 for a format that shows 7 as 007, and 0 for one that does not pad.
        unit: the unit of time or of mass that it shows after the number, or empty text.
    """

    padded_digits: int
    unit: str

    @classmethod
    def of(cls, text: str) -> "_NumberFormat":
        suffix = re.fullmatch(r'(?:General|[#0,.]+)[\\ ]*" *([^"]+)"', text)
        measure = measure_in(suffix[1] if suffix else "")
        unit = suffix[1].strip() if suffix and (measure.is_surely_time or measure.other in MASSES) else ""
        return cls(padded_digits=len(text) if re.fullmatch("00+", text) else 0, unit=unit)


def is_workbook(data: bytes) -> bool:
    """Tell whether the bytes are a zip archive, as an xlsx file is."""
    return data.startswith(b"PK\x03\x04")


def workbook_grids(data: bytes, path: PathLike, *, limited: bool = True) -> list[Grid]:
    """Return the sheets that hold anything. Formulas give their stored values."""
    import openpyxl

    try:
        with located(path), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions, which are not read
            archive = zipfile.ZipFile(io.BytesIO(data))
            if limited:
                require_workbook_within(archive)
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            distrust_zeros = _asks_for_calculation(archive)
            grids = [_grid(sheet, distrust_zeros) for sheet in book.worksheets]
            return [grid for grid in grids if grid.rows]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{path}: not a readable .xlsx workbook ({error})") from None


def _asks_for_calculation(archive: zipfile.ZipFile) -> bool:
    """Some libraries store 0 for every formula, and ask for a calculation when the workbook is opened."""
    settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("/workbook.xml"))
    return bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))


def _grid(sheet: Any, distrust_zeros: bool) -> Grid:
    with sheet._get_source() as source:
        parser = _sheet_parser(sheet, source, distrust_zeros)
        rows = _parsed_rows(parser)
    remarks = _remarks_on_hidden_parts(sheet, parser)
    merged_ranges = parser.merged_cells.mergeCell if parser.merged_cells else []
    tall_ranges = _unmerge(rows, merged_ranges)
    if tall_ranges:
        remarks.append(f"merged cells, the first at {tall_ranges[0]}, give their value to each of their rows")
    return Grid(sheet=sheet.title, separator="", rows=rows, remarks=remarks)


def _sheet_parser(sheet: Any, source: IO[bytes], distrust_zeros: bool) -> Any:
    """Return openpyxl's internal parser, changed so that it gives each cell as its column and a `Cell`.

    Only that parser sees a formula beside its value, and merged ranges, without holding the whole sheet in memory.
    """
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

    book = sheet.parent
    regional_styles = {index for index, style in enumerate(book._cell_styles) if style.numFmtId in _REGIONAL_DATES}

    @cache
    def format_of(style: int) -> _NumberFormat:
        return _NumberFormat.of(ReadOnlyCell(sheet, 1, 1, None, style_id=style).number_format or "")

    @cache
    def may_show_only_a_clock(style: int) -> bool:
        number_format = ReadOnlyCell(sheet, 1, 1, None, style_id=style).number_format or ""
        has_day = re.search("[dy]", _LITERALS.sub("", number_format), re.IGNORECASE)
        return style in regional_styles or not has_day

    class Parser(WorkSheetParser):
        def parse_cell(self, element: Any) -> tuple[int, Cell]:
            parsed = super().parse_cell(element)
            value = parsed["value"]
            is_text = parsed["data_type"] == "s" or element.get("t") == "str"
            lacks_value = (value is None and not is_text) or (distrust_zeros and value == 0)
            if lacks_value and element.find(FORMULA_TAG) is not None:
                return parsed["column"], _UNCALCULATED
            if isinstance(value, datetime) and element.get("t", "n") == "n":
                days = float(element.findtext(VALUE_TAG))
                if 0 <= days < _MOST_DAYS_ON_A_CLOCK and may_show_only_a_clock(parsed["style_id"]):
                    return parsed["column"], _clock_text(days)
            return parsed["column"], _stored_cell(parsed, format_of)

    return Parser(
        source,
        sheet._shared_strings,
        data_only=True,
        epoch=book.epoch,
        date_formats={*book._date_formats, *regional_styles},
        timedelta_formats=book._timedelta_formats,
    )


def _clock_text(days: float) -> str:
    """Write a time of 24:00 or more in hours. openpyxl would give it as a date in 1900."""
    minutes, seconds = divmod(round(days * 86_400), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _stored_cell(parsed: Mapping[str, Any], format_of: Callable[[int], _NumberFormat]) -> Cell:
    """Turn what openpyxl parsed into a number or text. Dates become text, and so do numbers shown as 007 or 2 h."""
    value = parsed["value"]
    if parsed["data_type"] == "e":
        return error_cell(value)
    if value is None:
        return ""
    if type(value) not in (int, float):
        return unicodedata.normalize("NFC", str(value).strip())
    digits, unit = format_of(parsed["style_id"] or 0)
    if unit and value >= 0:
        return f"{unambiguous(value)} {unit}"
    if digits and value % 1 == 0:
        return f"{int(value):0{digits}d}"
    return float(value)


def _parsed_rows(parser: Any) -> list[list[Cell]]:
    """Return the rows up to the last filled one, each up to its last filled cell."""
    rows: list[list[Cell]] = []
    for number, cells in parser.parse():
        filled = {column: cell for column, cell in cells if cell != ""}
        if not filled:
            continue
        if number > _EXCEL_ROWS:
            raise ValueError(f"it has a row {number}")
        rows += [[] for _ in range(number - len(rows))]
        rows[number - 1] = [filled.get(column, "") for column in range(1, max(filled) + 1)]
    return rows


def _remarks_on_hidden_parts(sheet: Any, parser: Any) -> list[str]:
    remarks = []
    if sheet.sheet_state != "visible":
        remarks.append("the sheet is hidden, and was read. Delete it if it no longer holds")
    for kind, dimensions in (("rows", parser.row_dimensions), ("columns", parser.column_dimensions)):
        hidden = [name for name, attributes in dimensions.items() if attributes.get("hidden") in ("1", "true")]
        if hidden:
            remarks.append(f"hidden {kind} were read too, the first at {hidden[0]}")
    return remarks


def _unmerge(rows: list[list[Cell]], merged_ranges: list[Any]) -> list[str]:
    """Fill in the merged cells of `rows`, and return the addresses of the ranges that span several rows.

    Down a column, a merged value holds for each row. Across columns it has no one meaning, so those cells become
    `MERGED`. Empty rows stay empty.
    """
    width = max(map(len, rows), default=0)
    tall_ranges = []
    for area in merged_ranges:
        covered_rows = rows[area.min_row - 1 : area.max_row]
        left = area.min_col - 1
        right = min(area.max_col, width)
        if not covered_rows or left >= len(covered_rows[0]):
            continue
        value = covered_rows[0][left]
        if value == "":
            continue
        for row in covered_rows:
            if row:
                row += [""] * (right - len(row))
                row[left:right] = [value, *[MERGED] * (right - left - 1)]
        if len(covered_rows) > 1:
            tall_ranges.append(area.coord)
    return tall_ranges


def workbook_bytes(sheets: Mapping[str, Columns]) -> bytes:
    """Return an xlsx file with a sheet for each table."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def written_cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            is_nan = value != value
            return None if is_nan else value
        # Marked as text, a name such as "=A1" or "007" becomes neither a formula nor a number.
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        cell.data_type = "s"
        cell.number_format = "@"
        return cell

    for title, columns in sheets.items():
        if any(len(column) >= _EXCEL_ROWS for column in columns.values()):
            raise InputError(f'"{title}" has more rows than a workbook can hold ({_EXCEL_ROWS:,}). Use CSV')
    book = openpyxl.Workbook(write_only=True)
    for title, columns in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for number, header in enumerate(columns, 1):
            letter = openpyxl.utils.get_column_letter(number)
            sheet.column_dimensions[letter].width = max(10, len(header) + 2)
        for row in rows_of(columns):
            sheet.append([written_cell(sheet, value) for value in row])
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()
