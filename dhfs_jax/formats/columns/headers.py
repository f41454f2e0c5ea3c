"""What a header says: which column it is, and in which unit.

Columns are matched by their *key*, which is the header without case, spacing, a bracket or a final "No.". So
"Due date (h)" and "due_date" both have the key "duedate".
"""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from dhfs_jax.formats.tables.cells import Cell, as_text
from dhfs_jax.model.rules.registry import RULE_COLUMNS

_SYNONYMS = {"qty": "quantity", "due": "duedate", "dayofweek": "weekday"} | {
    synonym.replace(" ", ""): column.name.replace("_", "") for column in RULE_COLUMNS for synonym in column.synonyms
}
# The keys of the columns that hold names, not amounts.
NAME_COLUMNS = {
    *("job", "order", "task", "producttype", "factory", "line", "stage", "machine"),
    *("previous", "next", "resource", "setting", "value", "solution", "weekday"),
}


class Unit(NamedTuple):
    """A unit of measure.

    Attributes:
        name: how it is written in results and messages.
        kind: "time" or "power".
        size: how many milliseconds or watts it is, or None if it has no fixed size.
    """

    name: str
    kind: str
    size: int | None


_SPELLINGS = {
    Unit("ms", "time", 1): "ms msec millisecond milliseconds",
    Unit("s", "time", 1000): "s sec secs second seconds sek sekunden 秒 초 сек",
    Unit("min", "time", 60_000): "m min mins minute minutes minuten minutos 分 分钟 분 мин",
    Unit("h", "time", 3_600_000): "h hr hrs hour hours std stunden heures horas 小时 時間 시간 ч час",
    Unit("days", "time", 86_400_000): "d day days tag tage jours días 天 日 일 дни",
    Unit("weeks", "time", 604_800_000): "wk wks week weeks wochen",
    Unit("shifts", "time", None): "shift shifts",
    Unit("working days", "time", None): "workday workdays workingday workingdays businessdays",
    Unit("months", "time", None): "month months",
    Unit("years", "time", None): "yr year years",
    Unit("W", "power", 1): "w watt watts",
    Unit("kW", "power", 1000): "kw kilowatt kilowatts",
    Unit("MW", "power", 10**6): "mw megawatt megawatts",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_MARKED_NOTE = re.compile(r"job_note \(\s*(\S.*)\)", re.DOTALL)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


def words_of(header: Cell) -> list[str]:
    """Return the words before any bracket, in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", _lower_case(header), flags=re.DOTALL))


def _lower_case(header: Cell) -> str:
    return unicodedata.normalize("NFKC", as_text(header)).lower()


def _key(words: list[str]) -> str:
    if len(words) > 1 and words[-1] in ("no", "number", "id", "name"):
        words = words[:-1]
    key = "".join(words)
    return _SYNONYMS.get(key, key)


def column_key(header: Cell) -> str:
    """Return the header without case, spacing, a unit in brackets, or a final "No."."""
    return _key(words_of(header))


def key_without_unit(header: Cell) -> str:
    """Return the key of a header whose last word may be a unit: "time" for "time_min" or "Time in hours"."""
    words = words_of(header)
    if len(words) > 1 and words[-1] in _UNITS:
        words.pop()
        if len(words) > 1 and words[-1] in ("in", "per"):
            words.pop()
    return _key(words)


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


def unit_named(text: Cell) -> Unit | None:
    """Return the unit in a text such as "min", "[in hours]", "min/pc" or, for a rate, "1/h"."""
    unbracketed = _lower_case(text).strip("()[] ")
    without_prefix = re.sub(r"^(in |per |1?\s*/)", "", unbracketed)
    spelling = without_prefix.partition("/")[0]
    return _UNITS.get(re.sub(r"[\s.]", "", spelling))


def unit_of(header: str) -> Unit | None:
    """Return the last unit in the header's brackets or, if it has no brackets, the unit that its last word names."""
    brackets = _BRACKETS.findall(_lower_case(header))
    if brackets:
        units = [unit for unit in map(unit_named, brackets) if unit]
        return units[-1] if units else None
    words = words_of(header)
    if len(words) < 2:
        return None
    # A last single letter is more often a name, as in "Line H", unless it is set off, as in "time_h" or "time, h".
    is_letter = len(words[-1]) == 1 and words[-1].isascii()
    if is_letter and not re.search(r"[_/,] ?\w$", header):
        return None
    return _UNITS.get(words[-1])


def without_unit(header: str) -> str:
    """Return the header without a last bracket that holds a unit."""
    bracket = re.search(r"\s*[(\[]([^()\[\]]*)[)\]]$", header)
    if bracket and bracket.start() > 0 and unit_named(bracket[1]):
        return header[: bracket.start()]
    return header
