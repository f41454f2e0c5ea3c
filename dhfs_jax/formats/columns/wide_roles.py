"""Gives the columns of a wide table their roles: which one names the jobs, and which hold times.

A wide table has no required column, so these are found by their headers and their values together.
"""

import re
from collections.abc import Iterator, Sequence
from enum import Enum, auto

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.formats.columns.contents import Contents
from dhfs_jax.formats.columns.headers import column_key, note_marked_in, parsed, words_of
from dhfs_jax.formats.columns.line_headers import reads_as_ratio
from dhfs_jax.formats.columns.measures import PIECE
from dhfs_jax.formats.columns.roles import Basis, Role, is_one_of, synonyms_among
from dhfs_jax.formats.columns.vocabulary import (
    BEFORE_A_GOAL,
    CODE_NOUNS,
    CODES_AND_PRICES,
    FACT_ENDINGS,
    FACT_QUALIFIERS,
    FACT_WORDS,
    FACTS_IF_ALONE,
    FACTS_WITH_TIMES,
    NEVER_STAGE,
    NUMBER_WORDS,
    PROCESSES,
    RATE_WORDS,
    SYNONYMS,
    WIDE_JOB_HEADERS,
)
from dhfs_jax.formats.tables.quantities import columns_counting
from dhfs_jax.formats.tables.table import Table

# The next three are judgements, and were not tuned. Whole numbers may be codes, and not times, if they are this many
# times as large as the stages' times.
_FAR_LARGER = 20
_DIGITS_OF_A_SURE_CODE = 6
_SPREAD_OF_CODES = 0.05  # shorter codes lie within this share of one another


class _Verdict(Enum):
    """Whether a column of numbers holds a stage's times."""

    STAGE = auto()
    FACT = auto()  # it gives a fact about the job, such as its price
    LIKELY_FACT = auto()  # its header ends like a fact's, but has an unknown word, as "Mould release" has
    UNCLEAR = auto()  # its header has a fact's word elsewhere, as "Release agent" has


class _Codes(Enum):
    """Whether a column's numbers are codes, such as the numbers of orders."""

    NO = auto()
    PERHAPS = auto()
    SURELY = auto()


def is_process(word: str) -> bool:
    """Tell whether the word names some work."""
    return word in PROCESSES or (word.endswith("ing") and word not in FACT_QUALIFIERS | FACTS_IF_ALONE)


def names_a_process(header: str) -> bool:
    return any(map(is_process, parsed(header).words))


def is_stage_with_a_slash(name: str) -> bool:
    """Tell whether a name is like "Pick/Pack", "Cut S/U" or "Turning/M2", and so is neither a line nor an amount."""
    return names_a_process(name.partition("/")[0]) or "setup" in words_of(name) or bool(re.search(r"/\s*M\d+$", name))


def assign_wide_roles(table: Table) -> None:
    """Give the role "job" to at most one column, and the role "time" to each that holds times or setups."""
    contents = [Contents(table.column(position)) for position in range(len(table.header))]
    _assign_job(table, contents)
    candidates = [position for position in _open_columns(table) if _holds_times(table, position, contents[position])]
    candidates = _without_quantities(table, candidates)
    verdicts = {position: _verdict_by_header(table, position, candidates) for position in candidates}
    stages = [position for position in candidates if verdicts[position] is _Verdict.STAGE]
    stages = [position for position in stages if not _is_fact_by_values(table, position, stages, contents)]
    stages = [position for position in stages if not _is_sum_of_the_others(table, position, stages, contents)]
    for position in candidates:
        if _is_in_doubt(position, verdicts[position], stages, contents):
            raise table.unclear_role_error(
                position, "this may be a stage, or only a fact about the jobs", "stage", "note"
            )
    for position in stages:
        table.assign(position, Role("time", Basis.VALUES))


def _open_columns(table: Table) -> list[int]:
    """Return the columns that may still hold times."""
    headed = [position for position in table.free_columns() if table.header[position]]
    return [position for position in headed if not note_marked_in(table.header[position])]


def _assign_job(table: Table, contents: Sequence[Contents]) -> None:
    """The jobs' names are in the likeliest column that tells all rows apart, or else in the likeliest of all."""
    if "job" in table:
        return
    candidates = dict.fromkeys(_job_candidates(table, contents))
    distinct = (position for position in candidates if contents[position].are_distinct)
    position = next(distinct, next(iter(candidates), None))
    if position is not None:
        is_known = is_one_of(table.keys[position], (*WIDE_JOB_HEADERS, *SYNONYMS["job"]))
        table.assign(position, Role("job", Basis.SYNONYM if is_known else Basis.VALUES))


def _job_candidates(table: Table, contents: Sequence[Contents]) -> Iterator[int]:
    """Yield the columns that may name the jobs, the likeliest first."""
    groups = [position for position, role in enumerate(table.roles) if role in (Role("order"), Role("product_type"))]
    free = sorted(table.free_columns() + groups)
    for header in WIDE_JOB_HEADERS:
        yield from (position for position in free if table.keys[position] == header)

    first = next((position for position in range(len(contents)) if not table.is_empty_column(position)), 0)
    header = table.header[first]
    is_first_free = first in free and not note_marked_in(header)
    holds_names = contents[first].are_mostly_text or not column_key(header) or "job" in column_key(header)
    # A first column of names goes before a work order, unless it is headed like "Customer".
    if is_first_free and holds_names and FACT_ENDINGS.isdisjoint(parsed(header).words):
        yield first
    yield from synonyms_among("job", table.header, table.measures, free)

    counts_rows = contents[first].count_the_rows and table.row_labels is None  # a frame has its index for that
    is_numbering = counts_rows or _codes_in(first, range(len(contents)), contents) is not _Codes.NO
    if is_first_free and (holds_names or (is_numbering and not _is_headed_as_work(table, first))):
        yield first


def _holds_times(table: Table, position: int, contents: Contents) -> bool:
    """Tell whether a column may hold times. Under a unit of time, garbled cells count too, and are refused later."""
    header = parsed(table.header[position])
    measure = table.measures[position]
    if (measure.other and not measure.is_time) or (measure.unit and measure.unit.kind == "power"):
        return False
    if reads_as_ratio(header.name) and not measure.is_time and not is_stage_with_a_slash(header.name):
        return False
    if contents.has_times or contents.are_garbled_times:
        return True
    is_fact = not FACT_WORDS.isdisjoint(header.words)
    if contents.unknown_unit and not is_fact:
        cause = f'the unit "{contents.unknown_unit}" in its cells is not understood, so these may or may not be times'
        raise InputError(
            f'{table.place}, column "{table.header[position]}": {cause}. '
            f"Use s, min, h or days, or give {table.column_flag(position, 'note')}"
        )
    has_digits = any(character.isdigit() for cell in contents.filled for character in str(cell))
    return has_digits and measure.is_time and header.name != table.header[position]


def _without_quantities(table: Table, candidates: Sequence[int]) -> list[int]:
    """Leave out a column such as "Pallets" beside times per pallet, and a mere "Pcs/h" beside the stages."""
    amounts = {measure.per for measure in table.measures if measure.per and measure.per.name != PIECE.name}
    quantities = {position for amount in amounts for position in columns_counting(table, amount)}
    left = [position for position in candidates if position not in quantities]

    def is_nameless_ratio(position: int) -> bool:
        return table.measures[position].per is not None and set(parsed(table.header[position]).words) <= RATE_WORDS

    return [position for position in left if not is_nameless_ratio(position)] or left


def _verdict_by_header(table: Table, position: int, candidates: Sequence[int]) -> _Verdict:
    words = _without_numbering(parsed(table.header[position]).words)
    if words[:1] == ["unnamed"]:  # pandas heads a column so if it had no header
        return _Verdict.FACT
    facts = FACT_WORDS.intersection(words)
    if NEVER_STAGE & facts:
        return _Verdict.FACT
    if not facts or (table.measures[position].is_surely_time and not FACTS_WITH_TIMES & facts):
        return _Verdict.STAGE
    unknown = {word for word in words if word not in facts | FACT_QUALIFIERS and not word.isdigit()}
    if not FACT_ENDINGS & facts:  # "End" is a fact, but "Front end" and "Line 2" are stages
        return _Verdict.STAGE if unknown or words[-1].isdigit() else _Verdict.FACT
    others = (set(parsed(table.header[other]).words) for other in candidates if other != position)
    if not unknown or any(unknown <= other and not FACT_ENDINGS & other for other in others):  # "Cut cost" beside "Cut"
        return _Verdict.FACT
    return _verdict_by_word_order(words)


def _verdict_by_word_order(words: Sequence[str]) -> _Verdict:
    """Judge a header that has both a fact's word and an unknown one."""
    if words[-2] in BEFORE_A_GOAL or is_process(words[-1]):  # as in "Cut to size" and "Weight check"
        return _Verdict.STAGE
    if words[-1] in CODES_AND_PRICES or words[0] in CODES_AND_PRICES:
        return _Verdict.FACT
    return _Verdict.LIKELY_FACT if words[-1] in FACT_ENDINGS else _Verdict.UNCLEAR


def _without_numbering(words: Sequence[str]) -> list[str]:
    """Drop the "No." of "Press no. 2"."""
    is_numbered = len(words) > 1 and words[-1].isdigit() and words[-2] in NUMBER_WORDS
    return [*words[:-2], words[-1]] if is_numbered else list(words)


def _is_headed_as_work(table: Table, position: int) -> bool:
    return table.measures[position].is_time or names_a_process(table.header[position])


def _is_fact_by_values(table: Table, position: int, stages: Sequence[int], contents: Sequence[Contents]) -> bool:
    """Tell whether a column under an unknown header holds order numbers or clock times."""
    if _is_headed_as_work(table, position):
        return False
    if contents[position].code_digits and set(parsed(table.header[position]).words) <= CODE_NOUNS:
        return True
    others = [other for other in stages if other != position]
    # Beside stages with numbers, a column of clock times is more likely a start or an end.
    if (
        contents[position].has_times
        and contents[position].are_clock_times
        and not all(contents[other].are_clock_times for other in others)
    ):
        return True
    codes = _codes_in(position, stages, contents)
    if codes is _Codes.PERHAPS:
        raise table.unclear_role_error(
            position, "these may be times, or numbers of orders or parts", "stage", "job", "note"
        )
    return codes is _Codes.SURELY


def _is_sum_of_the_others(table: Table, position: int, stages: Sequence[int], contents: Sequence[Contents]) -> bool:
    """A total stands first or last. In fewer than three rows, it could add up by chance."""
    others = [other for other in stages if other != position]
    is_outermost = position in (stages[0], stages[-1])
    if len(others) < 2 or len(table) < 3 or not is_outermost or names_a_process(table.header[position]):
        return False
    sums = np.nansum([contents[other].numbers for other in others], axis=0)
    return bool(np.allclose(contents[position].numbers, sums) and sums.all())


def _codes_in(position: int, among: Sequence[int], contents: Sequence[Contents]) -> _Codes:
    """Judge a column's numbers beside those of the other columns `among`."""
    own = contents[position]
    if not own.code_digits or len(own.filled) < 2:
        return _Codes.NO
    others = [contents[other].typical for other in among if other != position]
    others = [typical for typical in others if np.isfinite(typical)]
    if not others or own.typical < _FAR_LARGER * np.median(others):
        return _Codes.NO
    if own.code_digits >= _DIGITS_OF_A_SURE_CODE:
        return _Codes.SURELY
    are_close = np.nanmax(own.numbers) - np.nanmin(own.numbers) <= _SPREAD_OF_CODES * own.typical
    return _Codes.PERHAPS if are_close else _Codes.NO


def _is_in_doubt(position: int, verdict: _Verdict, stages: Sequence[int], contents: Sequence[Contents]) -> bool:
    """A header that may be a fact's is in doubt only over numbers that could be times."""
    if verdict not in (_Verdict.LIKELY_FACT, _Verdict.UNCLEAR) or not stages or not contents[position].are_times:
        return False
    stands_between = stages[0] < position < stages[-1]
    usual_time = np.median([contents[stage].typical for stage in stages])
    is_far_larger = contents[position].typical > _FAR_LARGER * usual_time
    return not is_far_larger and (stands_between or verdict is _Verdict.UNCLEAR)
