"""Units of measure, as they are written in headers and in cells: "min", "s/pc", "pcs/h" or "1 h 30 min"."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from dhfs_jax.formats.columns.vocabulary import CURRENCIES, OTHER_UNITS, PIECES, WHOLE_JOB
from dhfs_jax.formats.tables.cells import Cell, as_text, readings


class Unit(NamedTuple):
    """A unit of time or of power.

    Attributes:
        name: how it is written in results and messages.
        kind: "time" or "power".
        size: how many milliseconds or watts it is, or None if it has no fixed size.
    """

    name: str
    kind: str
    size: int | None


class Amount(NamedTuple):
    """So many pieces, kilograms or the like. `name` is in the singular."""

    name: str
    number: int = 1

    def __str__(self) -> str:
        return self.name if self.number == 1 else f"{self.number} {'pieces' if self.name == PIECE.name else self.name}"


PIECE = Amount("piece")


class Measure(NamedTuple):
    """What a column's numbers count.

    Attributes:
        unit: the unit of time or of power.
        per: for "min/pc", the amount that takes this time. For "pcs/h", the amount that is counted.
        is_rate: whether the numbers are amounts per unit of time.
        other: a unit of something else, such as "kg".
        unknown: text that stands where a unit would, but is none that we know. It may be a mere remark.
        is_garbled: whether the `unknown` text is surely meant as a unit of time, as "min x 10" is.
        is_per_job: whether the times are said to be those of whole jobs, as in "min/order".
        clock: what a cell such as "2:30" means, if that is said: "h:mm" or "mm:ss".
    """

    unit: Unit | None = None
    per: Amount | None = None
    is_rate: bool = False
    other: str = ""
    unknown: str = ""
    is_garbled: bool = False
    is_per_job: bool = False
    clock: str = ""

    @property
    def is_time(self) -> bool:
        """Whether it speaks of time in any way."""
        return self.per is not None or self.is_garbled or (self.unit is not None and self.unit.kind == "time")

    @property
    def is_surely_time(self) -> bool:
        """Whether it has a unit of time that can mean nothing else."""
        return self.is_time and self.unit is not None and not self.other

    def __str__(self) -> str:
        if self.per is None:
            return self.unit.name if self.unit else self.other
        unit = self.unit.name if self.unit else "time"
        if self.is_rate:
            return f"{'pieces' if self.per == PIECE else self.per} per {unit}"
        return f"{unit} per {self.per}"


class Term(NamedTuple):
    """A number with its measure, as a cell holds it. The number is still text, as its decimal mark may be in doubt."""

    number: str
    measure: Measure


_SPELLINGS = {
    Unit("ms", "time", 1): "ms msec millisecond milliseconds",
    Unit("s", "time", 1000): "s sec secs second seconds sek sekunden 秒 초 сек",
    Unit("min", "time", 60_000): "m min mins minute minutes minuten minutos 分 分钟 분 мин",
    Unit("h", "time", 3_600_000): "h hr hrs hour hours std stunde stunden heures horas 小时 時間 시간 ч час",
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
UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}

SHORT_RATES = {"pph": "pcs/h", "uph": "pcs/h", "jph": "pcs/h", "bph": "pcs/h", "ppm": "pcs/min", "bpm": "pcs/min"}
_HEDGE = re.compile(r"^(in|approx|about|ca|est|estimated|avg|std|standard|planned|decimal)\.? ")
_PER = re.compile(r"\s*/\s*|(?:^| )(?:per|pro|je) | (?=each$)")
_AMOUNT = re.compile(r"(?:([1-9]\d{0,2}(?:[,. ]?\d{3}){0,2}) ?)?([^\W\d_]+[23]?|[€$£¥])?\.?")
_CLOCK_FORMATS = {"h:mm": "h:mm", "hh:mm": "h:mm", "h:mm:ss": "h:mm", "hh:mm:ss": "h:mm", "mm:ss": "mm:ss"}
_LONGEST_CELL = 40  # characters of a cell with a unit
_TERM = re.compile(r"(\d(?:[\d.,']| (?=\d{3}\b))*|[.,]\d+) ?([^\W\d_]+\.?(?: ?(?:/|per ).+)?|[€$£¥%]|°[CF])[ ,]*")
_PANDAS_LENGTH = re.compile(r"(\d+) days? (\d\d):(\d\d):(\d\d(?:\.\d+)?)")


def lower_case(text: Cell) -> str:
    return unicodedata.normalize("NFKC", as_text(text)).lower()


def unit_named(text: Cell) -> Unit | None:
    """Return the unit of a text that is nothing but a unit, such as "min" or "[in hours]"."""
    bare = _HEDGE.sub("", lower_case(text).strip("()[] "))
    return UNITS.get(re.sub(r"[\s.]", "", bare))


def singular(word: str) -> str:
    """Return the name under which an amount is compared with others. All words for a piece give the same one."""
    if word in PIECES:
        return PIECE.name
    return word[:-2] if word.endswith(("xes", "ches")) else word.removesuffix("s") or word


def _amount_in(text: str) -> Amount | None:
    """Read "pc", "100 pcs" or "kg". Without a word, as in "min/100" and "1/h", pieces are meant."""
    match = _AMOUNT.fullmatch(text)
    if not match:
        return None
    number = int(re.sub(r"\D", "", match[1] or "1"))
    return Amount(singular(match[2] or PIECE.name), number)


@lru_cache(2**12)
def measure_in(text: str) -> Measure:
    """Read the whole text as a unit. What is not understood comes back as `unknown`, and is never cut short."""
    text = _HEDGE.sub("", " ".join(lower_case(text).strip("()[] ").split()))
    text = SHORT_RATES.get(text, text)
    sides = _PER.split(text)
    measure = _ratio(*sides) if len(sides) == 2 else _simple_measure(text)
    if measure is not None:
        return measure
    words = re.findall(r"[^\W\d_]+", text)
    has_unit = any(word in UNITS and len(word) > 1 for word in words) or ("h" in words and len(sides) > 1)
    has_arithmetic = len(sides) > 1 or bool(re.search(r"[\d×*]", text))
    return Measure(unknown=text, is_garbled=(has_unit and has_arithmetic) or bool(re.fullmatch("h+[.,]mm", text)))


def _simple_measure(text: str) -> Measure | None:
    if unit := unit_named(text):
        return Measure(unit=unit, other="m" if text == "m" else "")  # it is metres in a column that holds no times
    if not text or text in _CLOCK_FORMATS:
        return Measure(clock=_CLOCK_FORMATS.get(text, ""))
    name = singular(text.rstrip("."))
    return Measure(other=name) if name in OTHER_UNITS or name == PIECE.name else None


def _ratio(above: str, below: str) -> Measure | None:
    """Read the two sides of "min/pc" or "pcs/h"."""
    if singular(above) in CURRENCIES:
        return Measure(other=f"{above}/{below}")
    unit_above = unit_named(above)
    if unit_below := unit_named(below):
        amount = _amount_in(above)
        is_time_per_time = unit_above is not None and above != "m"  # "m/min" is a speed
        return None if amount is None or is_time_per_time else Measure(unit=unit_below, per=amount, is_rate=True)
    amount = _amount_in(below)
    if amount is None or not below:
        return None
    if unit_above or not above:
        is_per_job = amount in map(Amount, WHOLE_JOB)
        return Measure(unit=unit_above, per=None if is_per_job else amount, is_per_job=is_per_job)
    return Measure(other=f"{above}/{below}") if measure_in(above).other else None


@lru_cache(2**14)
def terms_in(cell: Cell) -> tuple[Term, ...]:
    """Read a cell such as "14 min", "1 h 30 min" or "40 pcs". One that is not made of such terms has none."""
    if not isinstance(cell, str) or len(cell) > _LONGEST_CELL:
        return ()
    text = unicodedata.normalize("NFKC", cell)
    if length := _PANDAS_LENGTH.fullmatch(text):
        text = "{} d {} h {} min {} s".format(*length.groups())
    text = re.sub(r"^(\d+ ?h) ?([0-5]\d)$", r"\1 \2 min", text)  # "1h30"
    terms = []
    position = 0
    while position < len(text):
        match = _TERM.match(text, position)
        if not match or not readings(match[1]) or re.fullmatch(r"\d+[A-Z]", match[0]):  # "3D" is a name
            return ()
        terms.append(Term(number=match[1], measure=measure_in(match[2])))
        position = match.end()
    return tuple(terms)


def is_time_with_unit(cell: Cell) -> bool:
    """Tell whether the cell is like "14 min"."""
    terms = terms_in(cell)
    return bool(terms) and all(term.measure.is_time for term in terms)
