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
from dhfs_jax.formats.columns.line_headers import is_measure
from dhfs_jax.formats.columns.measures import PIECE
from dhfs_jax.formats.columns.roles import NO_ROLE, Basis, Role, ranks, synonyms_among
from dhfs_jax.formats.columns.vocabulary import (
    FACT_QUALIFIERS,
    FACTS,
    NEVER_STAGE,
    PROCESSES,
    RATE_WORDS,
    SURE_FACTS,
    SYNONYMS,
    TIMELY_FACTS,
    WEAK_FACTS,
    WIDE_JOB_HEADERS,
)
from dhfs_jax.formats.tables.quantities import columns_counting
from dhfs_jax.formats.tables.table import Table

# The roles that a header can have and still be a stage's, as "Setup" or "Time" may be.
_ROLES_OF_TIMES = ("stage", "time", "setup", "machine")
# Whole numbers are taken for codes, and not for times, if they are this many times as large as the stages' times.
_FAR_LARGER = 20
_DIGITS_OF_A_SURE_CODE = 6
_SPREAD_OF_CODES = 0.05  # shorter codes lie within this share of one another


class _Verdict(Enum):
    """Whether a column of numbers holds a stage's times."""

    STAGE = auto()
    FACT = auto()  # it gives a fact about the job, such as its price
    LIKELY_FACT = auto()  # its header ends like a fact's, but has an unknown word, as "Mould release" has
    UNCLEAR = auto()  # its header has a fact's word elsewhere, as "Release agent" has


def is_process(word: str) -> bool:
    """Tell whether the word names some work."""
    return word in PROCESSES or (word.endswith("ing") and word not in FACT_QUALIFIERS | WEAK_FACTS)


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
            raise table.doubt(position, "this may be a stage, or only a fact about the jobs", "stage", "note")
    for position in _open_columns(table):
        table.assign(position, Role("time", Basis.VALUES) if position in stages else _role_of_a_fact(table, position))


def _role_of_a_fact(table: Table, position: int) -> Role:
    return NO_ROLE if table.keys[position] in _ROLES_OF_TIMES else table.roles[position]


def _open_columns(table: Table) -> list[int]:
    """Return the columns that may still hold times."""
    by_header = [position for position, role in enumerate(table.roles) if role.basis is Basis.HEADER]
    like_times = [position for position in by_header if table.keys[position] in _ROLES_OF_TIMES]
    found = sorted({*table.free_columns(), *like_times})
    return [position for position in found if table.header[position] and not note_marked_in(table.header[position])]


def _assign_job(table: Table, contents: Sequence[Contents]) -> None:
    """The jobs' names are in the likeliest column that tells all rows apart, or else in the likeliest of all."""
    if "job" in table:
        return
    candidates = dict.fromkeys(_job_candidates(table, contents))
    distinct = (position for position in candidates if contents[position].are_distinct)
    position = next(distinct, next(iter(candidates), None))
    if position is not None:
        is_known = table.keys[position] in ranks((*WIDE_JOB_HEADERS, *SYNONYMS["job"]))
        table.assign(position, Role("job", Basis.SYNONYM if is_known else Basis.VALUES))


def _job_candidates(table: Table, contents: Sequence[Contents]) -> Iterator[int]:
    """Yield the columns that may name the jobs, the likeliest first."""
    groups = [position for role in ("order", "product_type", "item") for position in table.positions(role)]
    free = sorted({*table.free_columns(), *(p for p in groups if table.roles[p].basis is Basis.HEADER)})
    for header in WIDE_JOB_HEADERS:
        yield from (position for position in free if table.keys[position] == header)

    first = next((position for position in range(len(contents)) if not table.is_empty_column(position)), 0)
    header = table.header[first]
    holds_names = contents[first].are_mostly_text or not column_key(header) or "job" in column_key(header)
    may_be_first = first in free or table.keys[first] in _ROLES_OF_TIMES
    may_be_first &= table.roles[first].basis is Basis.HEADER and not note_marked_in(header)
    if may_be_first and holds_names and not FACTS.intersection(parsed(header).words):
        yield first
    yield from synonyms_among("job", table.header, table.measures, free)
    counts_rows = contents[first].count_the_rows and table.row_labels is None  # a frame has its index for that
    is_numbering = counts_rows or _are_codes(first, range(len(contents)), contents, sure=False)
    if may_be_first and (holds_names or (is_numbering and not _is_headed_as_work(table, first))):
        yield first


def _holds_times(table: Table, position: int, contents: Contents) -> bool:
    """A column that is headed as a time counts even if its cells are garbled, so that they are refused."""
    header = parsed(table.header[position])
    measure = table.measures[position]
    if (measure.other and not measure.is_time) or (measure.unit and measure.unit.kind == "power"):
        return False
    if is_measure(header.name) and not measure.is_time and not is_stage_with_a_slash(header.name):
        return False
    if contents.has_times:
        return True
    is_fact = not (FACTS | WEAK_FACTS).isdisjoint(header.words)
    if contents.unknown_unit and not is_fact:
        cause = f'the unit "{contents.unknown_unit}" in its cells is not understood, so these may or may not be times'
        raise InputError(
            f'{table.place}, column "{table.header[position]}": {cause}. '
            f"Use s, min, h or days, or give {table.flag(position, 'note')}"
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
    facts = {word for word in words if word in FACTS or word in WEAK_FACTS}
    if NEVER_STAGE & facts:
        return _Verdict.FACT
    if not facts or (table.measures[position].is_surely_time and not TIMELY_FACTS & facts):
        return _Verdict.STAGE
    unknown = {word for word in words if word not in facts | FACT_QUALIFIERS and not word.isdigit()}
    if not FACTS & facts:  # "End" is a fact, but "Front end" and "Line 2" are stages
        return _Verdict.STAGE if unknown or words[-1].isdigit() else _Verdict.FACT
    others = (set(parsed(table.header[other]).words) for other in candidates if other != position)
    if not unknown or any(unknown <= other and not FACTS & other for other in others):  # "Cut cost" beside "Cut"
        return _Verdict.FACT
    return _verdict_by_word_order(words)


def _verdict_by_word_order(words: Sequence[str]) -> _Verdict:
    """Judge a header that has both a fact's word and an unknown one."""
    if words[-2] in ("to", "by") or is_process(words[-1]):  # as in "Cut to size" and "Weight check"
        return _Verdict.STAGE
    if words[-1] in SURE_FACTS or words[0] in SURE_FACTS:
        return _Verdict.FACT
    return _Verdict.LIKELY_FACT if words[-1] in FACTS else _Verdict.UNCLEAR


def _without_numbering(words: Sequence[str]) -> list[str]:
    """Drop the "No." of "Press no. 2"."""
    is_numbered = len(words) > 1 and words[-1].isdigit() and words[-2] in ("no", "nr", "number")
    return [*words[:-2], words[-1]] if is_numbered else list(words)


def _is_headed_as_work(table: Table, position: int) -> bool:
    return table.measures[position].is_time or names_a_process(table.header[position])


def _is_fact_by_values(table: Table, position: int, stages: Sequence[int], contents: Sequence[Contents]) -> bool:
    """Tell whether a column under an unknown header holds order numbers or clock times."""
    if _is_headed_as_work(table, position):
        return False
    others = [other for other in stages if other != position]
    # Beside stages with numbers, a column of clock times is more likely a start or an end.
    if contents[position].are_clock_times and not all(contents[other].are_clock_times for other in others):
        return True
    if _are_codes(position, stages, contents, sure=True):
        return True
    if _are_codes(position, stages, contents, sure=False):
        raise table.doubt(position, "these may be times, or numbers of orders or parts", "stage", "job", "note")
    return False


def _is_sum_of_the_others(table: Table, position: int, stages: Sequence[int], contents: Sequence[Contents]) -> bool:
    """A total stands first or last. In fewer than three rows, it could add up by chance."""
    others = [other for other in stages if other != position]
    is_outermost = position in (stages[0], stages[-1])
    if len(others) < 2 or len(table) < 3 or not is_outermost or names_a_process(table.header[position]):
        return False
    sums = np.nansum([contents[other].numbers for other in others], axis=0)
    return bool(np.allclose(contents[position].numbers, sums) and sums.all())


def _are_codes(position: int, among: Sequence[int], contents: Sequence[Contents], *, sure: bool) -> bool:
    """Tell whether the column's numbers look like codes beside the others. Short codes are never `sure`."""
    own = contents[position]
    if not own.code_digits or len(own.filled) < 2:
        return False
    others = [contents[other].typical for other in among if other != position]
    others = [typical for typical in others if np.isfinite(typical)]
    if not others or own.typical < _FAR_LARGER * np.median(others):
        return False
    are_close = np.nanmax(own.numbers) - np.nanmin(own.numbers) <= _SPREAD_OF_CODES * own.typical
    return own.code_digits >= _DIGITS_OF_A_SURE_CODE or (not sure and bool(are_close))


def _is_in_doubt(position: int, verdict: _Verdict, stages: Sequence[int], contents: Sequence[Contents]) -> bool:
    """A header that may be a fact's is in doubt only over numbers that could be times."""
    if verdict not in (_Verdict.LIKELY_FACT, _Verdict.UNCLEAR) or not stages or not contents[position].are_times:
        return False
    stands_between = stages[0] < position < stages[-1]
    usual_time = np.median([contents[stage].typical for stage in stages])
    is_far_larger = contents[position].typical > _FAR_LARGER * usual_time
    return not is_far_larger and (stands_between or verdict is _Verdict.UNCLEAR)
