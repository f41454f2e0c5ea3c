"""What a header says: the column's name, its unit, and the key by which it is matched.

A *key* is a header without case, spacing, a bracket or a final "No.". So "Due date (h)" and "due_date" both have the
key "duedate". Three functions drop more and more:

    header         column_key   key_without_unit   synonym_key
    "Order No."    order        order              order
    "time_min"     timemin      time               time
    "JobNum"       jobnum       jobnum             job
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from dhfs_jax.formats.columns.measures import PIECE, SHORT_RATES, UNITS, Measure, lower_case, measure_in, singular
from dhfs_jax.formats.columns.vocabulary import (
    CONTAINERS,
    CURRENCIES,
    MASSES,
    NUMBER_WORDS,
    OTHER_UNITS,
    RATE_WORDS,
    RUN_WORDS,
    SPELLINGS,
    UNITS_IN_BRACKETS_ONLY,
    WHOLE_JOB,
)
from dhfs_jax.formats.tables.cells import Cell
from dhfs_jax.model.rules.registry import RULE_COLUMNS

_RULE_SPELLINGS = {synonym: column.name for column in RULE_COLUMNS for synonym in column.synonyms}
_KEY_BY_SPELLING = {
    spelling.replace(" ", ""): role.replace("_", "") for spelling, role in (SPELLINGS | _RULE_SPELLINGS).items()
}
_MARKED_NOTE = re.compile(r"job_note \(\s*(\S.*)\)", re.DOTALL)
_BRACKET = re.compile(r"\s*[(\[（]([^()\[\]（）]*)[)\]）]")
_MACHINE_COUNT = re.compile(r"\s*(\d{1,6})\s*(machines?|[x×])\s*", re.IGNORECASE)
# A ratio at the end of a header, outside any bracket: "Cut min/pc", "Fill pcs per hour" or "Cut per piece".
_FINAL_RATIO = re.compile(
    r"(?P<numerator>(?<![^\W_])[^\W_]+\.?)?"
    r"(?P<bar>\s*/\s*|[\s_]per[\s_])"
    r"(?P<denominator>(\d[\d,]*[\s_]?)?[^\W\d_]*[23]?\.?)$",
    re.IGNORECASE,
)
_SETUP_IN_PARTS = re.compile(r"(?<![^\W_])(set[ _-]up|change[ _-]over|make[ _-]ready|s/u|c/o)(?![^\W_])", re.IGNORECASE)
_SHORTEST_PART_OF_A_PATH = 5  # characters. The parts of "Oper/Act" and "F1/L2" are shorter.
_LONGEST_HEADER = 200  # characters in which a unit is looked for


class Header(NamedTuple):
    """A header, taken apart.

    Attributes:
        name: the header without a unit of time in brackets, a ratio such as "min/pc", or a count of machines.
        key: the key of that name, without a last word that is a unit.
        words: the words of that key, in lower case. "RunTime" has two.
        measure: what the column's numbers count.
        machines: the number in a bracket such as "(2 machines)", or None.
    """

    name: str
    key: str
    words: tuple[str, ...]
    measure: Measure
    machines: int | None


class _NameAndRatio(NamedTuple):
    name: str
    ratio: Measure


def words_of(header: Cell) -> list[str]:
    """Return the words before any bracket, in lower case."""
    text = re.sub(r"[(\[].*", "", lower_case(header), flags=re.DOTALL)
    return re.findall(r"[^\W_]+", with_setup_as_a_word(text))


def with_setup_as_a_word(text: str) -> str:
    """Write "set-up", "S/U" and the like as "setup"."""
    return _SETUP_IN_PARTS.sub("setup", text)


def _key(words: Iterable[str]) -> str:
    words = list(words)
    if len(words) > 1 and words[-1] in ("no", "number", "id", "name"):
        words.pop()
    key = "".join(words)
    return _KEY_BY_SPELLING.get(key, key)


@lru_cache(2**12)
def column_key(header: Cell) -> str:
    """Return the header without case, spacing, a unit in brackets, or a final "No."."""
    return _key(words_of(header))


def key_without_unit(header: str) -> str:
    """Return the key of a header that may end in a unit: "time" for "time_min", "Time in hours" or "Time per piece"."""
    return parsed(header).key


def synonym_key(header: str) -> str:
    """Return the key by which synonyms are matched. It also drops the endings of "JobNum" and "Order nr"."""
    words = parsed(header).words
    return _key(words[:-1] if len(words) > 1 and words[-1] in NUMBER_WORDS else words)


def last_part(header: str) -> str:
    """Return "Operation" for "Work Orders/Operation", which is how some systems head the fields of a list."""
    before, _, after = header.partition("/")
    is_path = "/" in parsed(header).name and min(len(before), len(after)) >= _SHORTEST_PART_OF_A_PATH
    return after if is_path else header


def spaced(text: str) -> str:
    """Turn "RunTime" into "Run Time"."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)


def may_name(header: str, columns: Iterable[str]) -> bool:
    """Tell whether a reader could take the header for that of one of these columns."""
    return not {column_key(header), key_without_unit(header)}.isdisjoint(map(column_key, columns))


def marked_as_note(name: str) -> str:
    """Return a header that says that its column is only a note. Its key is no column's, whatever the name."""
    return f"job_note ({name})"


def note_marked_in(header: str) -> str | None:
    """Return the note's name if the header is marked as a note's, and else None."""
    match = _MARKED_NOTE.fullmatch(header)
    return match[1].strip() if match else None


@lru_cache(2**12)
def parsed(header: str) -> Header:
    """Take a header apart."""
    if len(header) > _LONGEST_HEADER or note_marked_in(header):
        return Header(
            name=header, key=column_key(header), words=tuple(words_of(header)), measure=Measure(), machines=None
        )
    name = header
    measure = Measure()
    machines = None
    for bracket in _BRACKET.finditer(header):
        parts = re.split(r";|,(?!\d)", bracket[1])
        counts = [int(count[1]) for count in map(_MACHINE_COUNT.fullmatch, parts) if count]
        measures = [_in_bracket(part) for part in parts if not _MACHINE_COUNT.fullmatch(part)]
        machines = counts[0] if counts else machines
        for found in measures:
            measure = joined(measure, found)
        if bracket.start() > 0 and all(found.unit or found.per or found.is_per_job for found in measures):
            name = name.replace(bracket[0], "", 1)

    name, ratio = _without_final_ratio(name)
    measure = joined(measure, ratio)
    if not (measure.unit or measure.is_garbled or ratio.other):
        measure = joined(measure, _in_last_word(name))
    key = _key(_without_unit(words_of(name)))
    words = _without_unit(words_of(spaced(name)))
    return Header(name=name, key=key, words=tuple(words), measure=measure, machines=machines)


def _in_last_word(name: str) -> Measure:
    """Return the measure in "Cut min", "RunHours" or "Gross kg". A header of one word must be as plain as "Hours"."""
    *others, last = words_of(spaced(name)) or [""]
    if last in UNITS.keys() - UNITS_IN_BRACKETS_ONLY and (_is_set_off(last, name) if others else last in RUN_WORDS):
        return Measure(unit=UNITS[last])
    return Measure(other=last) if others and len(last) > 1 and last in MASSES | CURRENCIES else Measure()


def _without_unit(words: list[str]) -> list[str]:
    if len(words) < 2 or words[-1] not in UNITS:
        return words
    return words[:-2] if len(words) > 2 and words[-2] == "in" else words[:-1]


def _in_bracket(text: str) -> Measure:
    """Return the measure in a bracket. With capitals, "Paint (L)" and "Turning (M2)" are names, and no units."""
    measure = measure_in(text)
    return Measure(unknown=measure.other) if measure.other and re.fullmatch(r"\s*[A-Z]\d?\s*", text) else measure


def joined(first: Measure, second: Measure) -> Measure:
    """Combine two statements about one column, such as "min" and "per piece". The later one counts where both speak."""
    return Measure._make(later or earlier for earlier, later in zip(first, second, strict=True))


def _is_set_off(last_word: str, name: str) -> bool:
    """Tell whether a last word can be a unit. A single letter must be set off: "time_h" is, but "Line H" is not."""
    is_letter = len(last_word) == 1 and last_word.isascii()
    return not is_letter or bool(re.search(r"[_/,] ?\w$", name))


def _without_final_ratio(name: str) -> _NameAndRatio:
    """Split "Cut min/pc" into its name and its measure. Other slashes, as in "F1/L2" and "time/min", stay."""
    before, _, last_word = name.rpartition(" ")
    if before and last_word.lower() in SHORT_RATES:  # "Fill UPH"
        return _NameAndRatio(before, measure_in(last_word))
    match = _FINAL_RATIO.search(name)
    unsplit = _NameAndRatio(name, Measure())
    if not match or not match["denominator"]:
        return unsplit
    if re.fullmatch(r"M\d", match["denominator"]) or _SETUP_IN_PARTS.fullmatch(match[0]):  # "Turning/M2", "Cut S/U"
        return unsplit
    numerator = lower_case(match["numerator"] or "")
    denominator = lower_case(match["denominator"]).replace("_", " ")
    return _whole_ratio(match, numerator, denominator) or _bare_denominator(match, numerator, denominator) or unsplit


def _whole_ratio(match: re.Match[str], numerator: str, denominator: str) -> _NameAndRatio | None:
    """Split off a ratio to which the word before the slash belongs."""
    name = match.string[: match.start()].rstrip(" _,")
    ratio = measure_in(f"{numerator}/{denominator}")
    if ratio.is_rate:  # "Fill pcs/h" and "Fill bottles/h", but not "time/min"
        is_plural_noun = numerator.endswith("s") and bool(name)
        return _NameAndRatio(name, ratio) if is_amount(numerator) or is_plural_noun or numerator == "m" else None
    if ratio.unit and (len(numerator) > 1 or name):  # "Cut min/pc", but not the line "H/North"
        return _NameAndRatio(name, ratio)
    is_garbled_time = ratio.is_garbled and numerator in RUN_WORDS and numerator in UNITS  # "Run hrs/M"
    return _NameAndRatio(match.string, ratio) if ratio.other or is_garbled_time else None  # "EUR/h"


def _bare_denominator(match: re.Match[str], numerator: str, denominator: str) -> _NameAndRatio | None:
    """Split off a ratio that begins at the slash, or at "per"."""
    name = match.string[: match.start("bar")].rstrip(" _,")
    ratio = measure_in(f"/{denominator}")
    if "/" not in match["bar"]:  # "Cut per piece" and "Fill per hour"
        return _NameAndRatio(name, ratio)
    if ratio.is_rate:  # "Output/h"
        return _NameAndRatio(name, ratio) if numerator in RATE_WORDS else None
    amount = denominator.lstrip("0123456789, ")
    may_be_a_stage = singular(amount) in CONTAINERS and numerator not in RUN_WORDS  # "Pick/Pack"
    return _NameAndRatio(name, ratio) if is_amount(amount) and not may_be_a_stage else None  # "Cut/pc"


def is_amount(word: str) -> bool:
    """Tell whether the word is something by which work is counted, such as "pcs", "kg" or "order"."""
    name = singular(word.lower().rstrip("."))
    return len(name) > 1 and (name == PIECE.name or name in OTHER_UNITS or name in WHOLE_JOB)
