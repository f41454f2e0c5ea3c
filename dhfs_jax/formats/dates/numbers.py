"""Tells numbers that stand for dates from numbers that are times from time 0.

A *date number* is the digits of a date, such as 20270504 or 202705041430, or a spreadsheet's count of days, such as
46511.25. Each could be a time too. So both readings are held against what else is known of the plan.

A *suspect* is a number that `looks_like_date`, and any other is *plain*. A plain number of a suspect's size is its
*peer*, and speaks for its being a time.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from enum import Enum, auto
from typing import NamedTuple

from dhfs_jax.formats.tables.cells import Cell, readings
from dhfs_jax.model.dates import MILLISECONDS, is_clock_time, text_of
from dhfs_jax.model.timing.zones import EPOCH

_SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30)
_MIDNIGHT_OF_CLOCK_CELLS = datetime(1899, 12, 31)  # It is a day later, as spreadsheets count a 29 February 1900.
_LONGEST_CLOCK_CELL = timedelta(days=59)
_SPREADSHEET_DAYS = (20_000, 100_000)  # 1954 to 2173
_YEARS_OF_DIGITS = range(1950, 2200)
_DATE_FOR_NEVER = 99_991_231  # the date by which many programs say that there is none
_COUNTS_OF_DIGITS = (8, 12, 14)
_RARE_FORMS = {"%y%m%d": 6, "%d%m%y": 6, "1%y%m%d": 7, "%d%m%Y": 8, "%m%d%Y": 8}  # and how many digits each has
_MOST_UNIX_SECONDS = 1e10
SHORT_UNITS = ("ms", "s", "min")  # In these, a count of days that is read as a time is at most ten weeks.

# No benchmark chose the numbers below. They are wide margins around what plans and order books look like.
_DAY = MILLISECONDS["days"]
# Ten years from time 0, a date is no longer near it, and a time says nothing of a plan's length.
FAR_FROM_TIME_ZERO = 3653 * _DAY
_LEAST_REACH = 7 * _DAY  # Even the shortest plan may mention this time.
_ALWAYS_IN_VIEW = 366 * _DAY  # A date this near to time 0 may be in any plant's files.
_STRETCH_OF_WORK = 5  # A plan may last this many times its work, as a week has about 40 working hours.
_STRETCH_OF_TIMES = 2  # A time may be this many times the latest other one.
_PEER_RATIO = 10  # Two numbers are of like size if they differ by less than this factor.
_YEARS_WITHOUT_TIME_ZERO = range(2000, 2060)  # If time 0 has no date, a count of days in these years is a suspect.
_MOST_DAYS_OF_AN_ORDER_BOOK = 730


class Verdict(Enum):
    """What some suspects are."""

    TIMES = auto()
    TIMES_IN_DOUBT = auto()  # They stay times, but the user is told.
    DATES = auto()
    UNCLEAR = auto()  # Both readings fit, so the user must say which is meant.


class Evidence(NamedTuple):
    """What is known of a plan, beside the numbers in question.

    Attributes:
        time_zero: its time 0, if that is known.
        unit: the unit of its times, if that is known.
        work: all its lengths of time together, in that unit.
        latest_time: the latest of its points in time that are beyond doubt.
        plain_numbers: those of them that are written as numbers.
    """

    time_zero: datetime | None
    unit: str | None
    work: float
    latest_time: float = 0
    plain_numbers: Sequence[float] = ()

    @property
    def has_dates(self) -> bool:
        return self.time_zero is not None and not is_clock_time(self.time_zero)

    @property
    def unit_length(self) -> int | None:
        """How many milliseconds the unit has, or None if that is not known."""
        return MILLISECONDS.get(str(self.unit))

    @property
    def reach(self) -> float:
        """The latest time that the plan could well mention."""
        least_reach = _LEAST_REACH / self.unit_length if self.unit_length else 0
        return max(least_reach, _STRETCH_OF_WORK * self.work, _STRETCH_OF_TIMES * self.latest_time)


def number_in(cell: Cell) -> float | None:
    """The cell's number. Of the two readings of "46.511", only the one as a whole number could be a date."""
    return max(readings(cell).values(), default=None)


def moment_of_number(number: float) -> datetime | None:
    """The date for which a number could stand."""
    if is_count_of_days(number):
        return _SPREADSHEET_DAY_ZERO + timedelta(days=int(number)) + time_of_day(number)
    digits = f"{number:.0f}"
    if number % 1 != 0 or len(digits) not in _COUNTS_OF_DIGITS or not digits.isdigit():
        return None
    if int(digits[:4]) in _YEARS_OF_DIGITS or int(digits[:8]) == _DATE_FOR_NEVER:
        year = int(digits[:4])
        month, day, hour, minute, second = (int(digits[first : first + 2] or 0) for first in range(4, 14, 2))
        with suppress(ValueError, OverflowError):
            if (hour, minute, second) == (24, 0, 0):
                return datetime(year, month, day) + timedelta(days=1)
            return datetime(year, month, day, hour, minute, second)
    return None


def moment_in_rare_form(number: float, time_zero: datetime) -> datetime | None:
    """The date near time 0 for which a number could stand in a form that is not read, such as 270401 or Unix time."""
    if number % 1 != 0 or not 0 < number < _MOST_UNIX_SECONDS:
        return None
    moments = [EPOCH + timedelta(seconds=number)]
    for form, digits in _RARE_FORMS.items():
        with suppress(ValueError):
            moments.append(datetime.strptime(f"{number:0{digits}.0f}", form))
    return next((moment for moment in moments if abs(_milliseconds_after(time_zero, moment)) <= _ALWAYS_IN_VIEW), None)


def is_count_of_days(number: float) -> bool:
    return _SPREADSHEET_DAYS[0] <= number <= _SPREADSHEET_DAYS[1]


def time_of_day(days: float) -> timedelta:
    """The fraction of a count of days, to the second."""
    return timedelta(seconds=round(days % 1 * 86_400))


def clock_time_shown_as(moment: datetime) -> datetime | None:
    """The clock time that a spreadsheet's reader shows as this date, such as 24:00 for 1 January 1900, or else None."""
    since_midnight = moment.replace(tzinfo=None) - _MIDNIGHT_OF_CLOCK_CELLS
    return datetime.min + since_midnight if timedelta() <= since_midnight < _LONGEST_CLOCK_CELL else None


def looks_like_date(number: float, time_zero: datetime | None) -> bool:
    """Whether the number could be a date of a plan with this time 0."""
    moment = moment_of_number(number)
    if moment is None:
        return False
    if not is_count_of_days(number):
        return True
    if time_zero is None or is_clock_time(time_zero):
        return moment.year in _YEARS_WITHOUT_TIME_ZERO
    return abs(_milliseconds_after(time_zero, moment)) <= FAR_FROM_TIME_ZERO


def are_of_like_size(first: float, second: float) -> bool:
    return second / _PEER_RATIO < first < second * _PEER_RATIO


def verdict_on(numbers: Sequence[float], evidence: Evidence) -> Verdict:
    """Judge the numbers of one column, or one setting. Each of them `looks_like_date`."""
    least = min(numbers)
    peers = sum(are_of_like_size(number, least) for number in evidence.plain_numbers)
    # Few times have the digits of a date by chance. So a few numbers without them, among many with, are mistyped dates.
    most_mistyped = 0 if is_count_of_days(least) else len(numbers)
    has_peers = peers > most_mistyped
    fits_as_time = least <= evidence.reach
    if not evidence.has_dates:
        return Verdict.TIMES if has_peers else _verdict_without_dates(numbers, evidence)
    if not fits_as_time:
        # 44640 is 31 days in minutes, which is likelier than a day five years before time 0.
        is_likelier_a_time = evidence.unit in SHORT_UNITS and not any(
            _is_in_view(number, evidence) for number in numbers
        )
        stays_a_time = has_peers or (is_count_of_days(least) and is_likelier_a_time)
        return Verdict.TIMES_IN_DOUBT if stays_a_time else Verdict.DATES
    if not _is_in_view(least, evidence):
        return Verdict.TIMES if has_peers else Verdict.TIMES_IN_DOUBT
    return Verdict.TIMES_IN_DOUBT if has_peers else Verdict.UNCLEAR


def verdict_on_releases(releases: Sequence[float], due_dates: Sequence[float], evidence: Evidence) -> Verdict:
    """Judge the releases of a plant that has no time 0. If they are dates, the earliest is time 0.

    All the numbers look like dates, and there is one for each job that has any.
    """
    verdict = verdict_on([*releases, *due_dates], evidence)
    unit_length = evidence.unit_length
    if verdict in (Verdict.TIMES, Verdict.DATES) or unit_length is None or unit_length == _DAY:
        return verdict
    fits_as_time = verdict is Verdict.TIMES_IN_DOUBT
    if not fits_as_time and evidence.unit not in SHORT_UNITS:
        return Verdict.DATES  # As times, they would leave the plant idle for years.
    if not due_dates:
        return verdict
    allowed_time = sum(due_dates) / len(due_dates) - sum(releases) / len(releases)
    work_of_a_job = evidence.work / max(len(releases), len(due_dates))
    if allowed_time >= work_of_a_job:
        return Verdict.TIMES_IN_DOUBT
    # As times, they would make the jobs due before they can be done.
    return Verdict.UNCLEAR if fits_as_time else Verdict.DATES


def reading_text(text: str, number: float) -> str:
    """The notice for numbers that are read as dates."""
    return f"numbers such as {text} are read as dates, this one as {_date_text(number)}"


def doubt_text(text: str, number: float, unit: str | None) -> str:
    """The notice for numbers that stay times."""
    return f"{text} could be the date {_date_text(number)}, but is read as {_time_text(unit)}. {_cure(number)}"


def unclear_text(text: str, number: float, unit: str | None) -> str:
    """The start of an error. The caller adds how to mark a time."""
    return f"{text} may be the date {_date_text(number)}, or {_time_text(unit)}. {_cure(number)}"


def _verdict_without_dates(numbers: Sequence[float], evidence: Evidence) -> Verdict:
    """Judge suspects that have no peers, where time 0 has no date against which to hold them."""
    least = min(numbers)
    fits_as_time = least <= evidence.reach
    if not is_count_of_days(least):
        is_never = all(str(number).startswith(str(_DATE_FOR_NEVER)) for number in numbers)
        return Verdict.TIMES_IN_DOUBT if fits_as_time or is_never else Verdict.DATES
    counts = [number for number in numbers if is_count_of_days(number)]
    if max(counts) - least > _MOST_DAYS_OF_AN_ORDER_BOOK:
        return Verdict.TIMES
    # In days, or in a unit that is not known, counts of days give the right plan as they are.
    if evidence.unit_length in (None, _DAY):
        return Verdict.TIMES_IN_DOUBT
    # One large number for all jobs, such as 50000, is a common way to say that there is no limit.
    is_one_loose_limit = len(set(numbers)) == 1 and evidence.unit in SHORT_UNITS
    return Verdict.TIMES_IN_DOUBT if fits_as_time or is_one_loose_limit else Verdict.UNCLEAR


def _is_in_view(number: float, evidence: Evidence) -> bool:
    """Whether the number's date lies in the time that the plan could well mention."""
    moment = moment_of_number(number)
    assert moment is not None and evidence.time_zero is not None
    after_time_zero = _milliseconds_after(evidence.time_zero, moment)
    reach_in_milliseconds = evidence.reach * (evidence.unit_length or 0)
    return -_ALWAYS_IN_VIEW <= after_time_zero <= max(_ALWAYS_IN_VIEW, reach_in_milliseconds)


def _milliseconds_after(time_zero: datetime, moment: datetime) -> float:
    return (moment - time_zero.replace(tzinfo=None)) / timedelta(milliseconds=1)


def _date_text(number: float) -> str:
    moment = moment_of_number(number)
    assert moment is not None
    return text_of(moment)


def _time_text(unit: str | None) -> str:
    return "a time from time 0" if unit is None else f"a time in {unit} from time 0"


def _cure(number: float) -> str:
    return f"For a date, write {_date_text(number)}"
