"""Finds a benchmark file's layout by trying each, and picks the instance that is wanted of it."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dhfs_jax.errors import InputError, located, notify, require_known
from dhfs_jax.formats.benchmarks.layouts import HYBRID_MARK, LAYOUTS
from dhfs_jax.formats.benchmarks.recognition import likeliest_layout, resembles
from dhfs_jax.formats.benchmarks.rows import Fields, Rows
from dhfs_jax.formats.benchmarks.sections import with_sections
from dhfs_jax.formats.files import PathLike
from dhfs_jax.model.instance import Instance

# What marks a benchmark file: a first line of numbers, the words of a published set, or sizes over pairs.
_NUMBERS_FIRST = re.compile(r"\s*(#.*\n\s*)*[-+.\d][-+.\d \t]*(\n|$)")
_TAILLARD = re.compile(r"^[ \t]*(\d+[ \t]+){4}\d+\s*\n[ \t]*processing times", re.IGNORECASE | re.MULTILINE)
_OR_LIBRARY = re.compile(r"^\s*(instance\s+\S+|\+{5,})\s*$", re.IGNORECASE | re.MULTILINE)
_PAIRS = re.compile(r"^ *\d+[ \t]+\d+\s*\n[ \t]*[01][ \t]+\d+([ \t]+\d+[ \t]+\d+)*[ \t]*$", re.MULTILINE)
_HYBRID = re.compile(rf"^[ \t]*{HYBRID_MARK}\s*\n[ \t]*\d", re.IGNORECASE | re.MULTILINE)
_SEARCHED_CHARACTERS = 20_000

# These layouts are tried only on a file whose first line has several words, unless they are its likeliest.
_SIZES_ON_ONE_LINE = ("dhhfsp", "hfsp_by_stage", "taillard", "unrelated")
# These layouts are published with several instances in a file.
_COLLECTIONS = ("taillard", "or_library")
# A first row looks like machine counts if the median of the other rows is this many times its largest number.
_TIMES_OVER_MACHINE_COUNTS = 5
# The error for a file of no known layout says how long this many of its lines are.
_LINES_DESCRIBED = 6
_IF_WRONG = "If that is the wrong one, give --format"


class _Reading(NamedTuple):
    """A whole file as one layout reads it. `rows` is the cursor afterwards, with its remarks."""

    layout: str
    instances: list[Fields]
    rows: Rows


class _Misfit(NamedTuple):
    """Why a layout does not fit a file, and how many of the file's labels it passed before that."""

    layout: str
    error: InputError
    labels_passed: int


def is_benchmark(text: str) -> bool:
    """Tell whether the text starts as a benchmark file does, and not as a table or JSON."""
    head = text[:_SEARCHED_CHARACTERS]
    marks = (_TAILLARD, _OR_LIBRARY, _PAIRS, _HYBRID)
    return bool(_NUMBERS_FIRST.match(head)) or any(mark.search(head) for mark in marks)


def read_benchmark(text: str, path: PathLike, layout: str | None, instance: int | str | None) -> Instance:
    """Read one instance of a benchmark file, by its number or its name. The `layout` is detected if it is None."""
    rows = Rows(text, path)
    if not rows.lines_left:
        raise InputError(f"{path}: the file holds only comments")
    reading = _read_as(rows, layout) if layout else _detect_and_read(rows)
    index = _chosen_index(reading.instances, instance, path)
    for remark in dict.fromkeys(reading.rows.remarks):
        notify(f"{path}: {remark}")
    name = Path(path).stem
    if len(reading.instances) > 1:
        name += f"_{index + 1}"
    defaults: Fields = {"objectives": ("makespan",), "name": name}
    try:
        return Instance(**(defaults | reading.instances[index]))
    except InputError as error:
        advice = "" if layout else f'. The file was read in the layout "{reading.layout}". {_IF_WRONG}'
        raise InputError(f"{path}: {error}{advice}") from None


def _chosen_index(instances: list[Fields], wanted: int | str | None, path: PathLike) -> int:
    count = len(instances)
    numbers = [str(number) for number in range(1, count + 1)]
    names = [fields.get("name", number) for fields, number in zip(instances, numbers, strict=True)]
    if wanted is None:
        if count > 1:
            choices = f"1 to {count}"
            if names != numbers:
                choices += f", or {', '.join(names[:40])}"
            notify(
                f"{path}: the file holds {count} instances, and the first was read. Choose with --instance: {choices}"
            )
        return 0
    if str(wanted) in numbers:
        return numbers.index(str(wanted))
    with located(path):
        require_known("instance", str(wanted), names)
    return names.index(str(wanted))


def _read_instance(rows: Rows, layout: str) -> Fields:
    fields = LAYOUTS[layout].read(rows)
    return with_sections(rows, fields) if LAYOUTS[layout].takes_sections else fields


def _read_as(rows: Rows, layout: str) -> _Reading:
    """Read all instances from the cursor on in one layout, or raise `InputError` if it does not fit."""
    instances = [_read_instance(rows, layout)]
    while rows.lines_left:
        end_of_instance = rows.cursor
        try:
            instances.append(_read_instance(rows, layout))
        except InputError:
            if layout in _COLLECTIONS or len(instances) > 1:
                raise
            # What follows a single instance is more likely a sign of the wrong layout than a damaged second one.
            rows.cursor = end_of_instance + 1
            raise rows.error(f'expected the end of the "{layout}" layout, found more. {_IF_WRONG}') from None
    return _Reading(layout=layout, instances=instances, rows=rows)


def _detect_and_read(rows: Rows) -> _Reading:
    """Read the file in the layout that fits best."""
    likeliest = likeliest_layout(rows)
    if likeliest is None:
        raise _no_known_layout(rows)
    attempts = [_attempt(rows, layout) for layout in _layouts_to_try(rows, likeliest)]
    readings = _best_first([attempt for attempt in attempts if isinstance(attempt, _Reading)], likeliest)
    misfits = {attempt.layout: attempt for attempt in attempts if isinstance(attempt, _Misfit)}
    if likeliest == "fjs" and "fjs" in misfits:
        # Every number has its place in that layout, so this is a job shop, whatever else the numbers may fit.
        raise misfits["fjs"].error
    if not readings:
        raise _error_of_nearest(rows, list(misfits.values()), likeliest)
    best = readings[0]
    _refuse_cut_off_hfsp(best)
    rivals = [reading for reading in readings[1:] if _is_rival(reading, best)]
    if rivals:
        others = " and ".join(map(_described, rivals))
        notify(f"{rows.path}: read as {_described(best)}. The numbers also fit {others}")
    return best


def _layouts_to_try(rows: Rows, likeliest: str) -> list[str]:
    sizes_share_line = rows.width(0) > 1
    return [layout for layout in LAYOUTS if layout == likeliest or sizes_share_line or layout not in _SIZES_ON_ONE_LINE]


def _attempt(rows: Rows, layout: str) -> _Reading | _Misfit:
    rows = rows.from_start()
    try:
        return _read_as(rows, layout)
    except InputError as error:
        return _Misfit(layout, error, rows.labels_passed)


def _error_of_nearest(rows: Rows, misfits: list[_Misfit], likeliest: str) -> InputError:
    """Return the error of the layout of which the file looks like a damaged copy, or else say that none fits."""
    near = [misfit for misfit in misfits if resembles(rows, misfit.layout)]
    if not near:
        return _no_known_layout(rows)
    nearest = max(near, key=lambda misfit: (misfit.labels_passed, misfit.layout == likeliest))
    if "--format" in str(nearest.error):
        return nearest.error
    return InputError(f'{nearest.error}. No layout fits, and the nearest is "{nearest.layout}". {_IF_WRONG}')


def _no_known_layout(rows: Rows) -> InputError:
    widths = [str(rows.width(index)) for index in range(min(_LINES_DESCRIBED, len(rows.lines)))]
    return InputError(
        f"{rows.path}: the file fits no known layout. Its first lines hold {', '.join(widths)} values. "
        "docs/benchmark-layouts.md lists the layouts: name one with --format to learn where the file departs "
        "from it. Or write a table with a header, a row per job and a column per stage"
    )


def _best_first(readings: list[_Reading], likeliest: str) -> list[_Reading]:
    """Sort the readings of the layouts that fit.

    One instance goes before several, then rows that keep to their lines before rows that wrap, and then the likeliest
    layout before the others. Only in the likeliest layout may rows wrap at all.
    """

    def rank(reading: _Reading) -> tuple[bool, bool, bool]:
        return len(reading.instances) > 1, reading.rows.wrapped, reading.layout != likeliest

    allowed = [reading for reading in readings if reading.layout == likeliest or not reading.rows.wrapped]
    return sorted(allowed, key=rank)


def _refuse_cut_off_hfsp(reading: _Reading) -> None:
    """An "hfsp" file that lacks its last job fits "flow_shop", with the machine counts as its first job."""
    if reading.layout != "flow_shop":
        return
    times = reading.instances[0]["processing_time"]
    jobs, stages = times.shape
    if jobs == 1 or stages == 1:
        return
    first_row = times[0]
    is_far_smaller = _TIMES_OVER_MACHINE_COUNTS * first_row.max() <= np.median(times[1:])
    if first_row.min() >= 1 and is_far_smaller:
        raise InputError(
            f"{reading.rows.path}: the first row looks like machines per stage, and then the file is cut off by one "
            'job. If it is a job, and the layout is not "hfsp", give --format flow_shop'
        )


def _is_rival(reading: _Reading, best: _Reading) -> bool:
    """Tell whether a reading deserves a notice: it fits about as well as the best one, and gives another shop."""
    wraps_more = reading.rows.wrapped and not best.rows.wrapped
    if wraps_more and reading.layout != "hfsp_by_stage":
        return False
    if len(reading.instances) != len(best.instances):
        return False
    shop = _first_shop(reading)
    return shop is not None and shop != _first_shop(best)


def _first_shop(reading: _Reading) -> Instance | None:
    """Return the first instance without its name, or None if it is not valid."""
    with suppress(InputError):
        return Instance(**reading.instances[0]).replace(name="")
    return None


def _described(reading: _Reading) -> str:
    return f"{LAYOUTS[reading.layout].description} (--format {reading.layout})"
