"""Refuses the tables that look much like a wide one, but mean something else."""

import re
from collections.abc import Sequence

from dhfs_jax.errors import InputError, notify
from dhfs_jax.formats.columns.headers import key_without_unit, may_name, parsed, words_of
from dhfs_jax.formats.columns.line_headers import line_in
from dhfs_jax.formats.columns.roles import Basis, is_one_of
from dhfs_jax.formats.columns.vocabulary import JOB_NOUNS, MACHINE_NOUNS, PLACE_HEADERS, PLACE_NOUNS, WORK_CENTRES
from dhfs_jax.formats.columns.wide_roles import is_process, is_stage_with_a_slash, names_a_process
from dhfs_jax.formats.plant.job_table import JOB_DATA
from dhfs_jax.formats.tables.cells import as_text
from dhfs_jax.formats.tables.table import Table

_NUMBERED = re.compile(r"([^\W\d_]+)[\s_.#-]*\d+")


def refuse_other_layouts(table: Table, stage_columns: Sequence[int]) -> None:
    """Refuse a table whose rows or columns seem to be something else, unless the user chose its jobs or its stages."""
    headers = [table.header[position] for position in stage_columns]
    if any(table.roles[position].basis is Basis.CHOICE for position in (*stage_columns, *table.positions("job"))):
        return
    swap = _swap_cure(table)
    place_columns = [position for position in range(len(table.header)) if _is_headed_as_places(table, position)]
    if place_columns and place_columns[0] > 0:
        cause = "its rows seem to be machines or operations"
        cure = (
            "If they are operations, name the column of their times with --column HEADER=time. "
            f"If they are jobs, give {table.column_flag(place_columns[0], 'note')}"
        )
    elif place_columns or _are_rows_stages(table, headers):
        cause, cure = "its rows seem to be machines or stages", swap
    elif _are_numbered(headers, JOB_NOUNS):
        cause, cure = "its columns seem to be jobs", swap
    elif sum(map(_may_be_line, headers)) > len(headers) / 2:
        cause, cure = "its columns seem to be lines", "For a PCT table, add the columns order and task"
    else:
        return
    raise InputError(
        f"{table.place}: expected a row per job and a column per stage, but {cause}. "
        f"{cure}. If the columns are stages after all, give --format wide"
    )


def _is_headed_as_places(table: Table, position: int) -> bool:
    is_open = table.roles[position].basis is not Basis.CHOICE
    is_stage = table.roles[position].name == "time" and table.measures[position].is_time
    key = key_without_unit(table.header[position])
    names_the_jobs = table.roles[position].name == "job"
    return is_open and not is_stage and (key in PLACE_HEADERS or (names_the_jobs and is_one_of(key, WORK_CENTRES)))


def _may_be_line(header: str) -> bool:
    parts = parsed(header)
    return line_in(parts.name) is not None and not is_stage_with_a_slash(parts.name) and not parts.measure.is_garbled


def _are_numbered(names: Sequence[str], nouns: frozenset[str]) -> bool:
    """Tell whether all names are like "M1" or "Job 2", with one of these nouns."""
    matches = [_NUMBERED.fullmatch(name.lower()) for name in names]
    return all(match and match[1] in nouns for match in matches)


def _are_rows_stages(table: Table, headers: Sequence[str]) -> bool:
    """Tell whether the names in the first column are those of machines or of work, and the headers are not."""
    if "job" not in table or any(map(names_a_process, headers)) or _are_numbered(headers, PLACE_NOUNS):
        return False
    cells = map(as_text, table.column(table.find("job")))
    names = [name for name in cells if not may_name(name, JOB_DATA)]  # such a table may have a row "Due date"
    if len(names) < 2:
        return False
    if table.roles[table.find("job")].basis is Basis.VALUES:  # no header says that these are jobs
        are_work = all(any(is_process(word) or word in MACHINE_NOUNS for word in words_of(name)) for name in names)
        return are_work or _are_numbered(names, PLACE_NOUNS)
    # Under "Job", M1 and M2 may be products. They are not if the headers only count, or if they are spelt out.
    headers_count = all(len(header) == 1 or header.isdigit() for header in headers)
    is_spelt_out = all(len(name) > len("M100") for name in names)
    if _are_numbered(names, PLACE_NOUNS) and not (headers_count or is_spelt_out):
        notify(f"{table.place}: {names[0]} and {names[1]} were read as jobs. {_swap_cure(table)}")
        return False
    return _are_numbered(names, PLACE_NOUNS)


def _swap_cure(table: Table) -> str:
    return f"If the rows are stages and the columns are jobs, give {table.column_flag(0, 'stage')}"
