"""Tells a file's layout from the look of its first lines, so that a damaged file is still described as what it is."""

from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.formats.benchmarks.flexible_job_shop import read_header, read_jobs
from dhfs_jax.formats.benchmarks.layouts import HYBRID_MARK, TAILLARD_WIDTH
from dhfs_jax.formats.benchmarks.rows import Rows
from dhfs_jax.model.limits import LIMITS

# This many rows of times are enough to tell what a file looks like.
_ROWS_EXAMINED = 20
# A larger number is no count of factories, not even one above the limit, but something else, such as a seed.
_MOST_FACTORIES_MEANT = 10 * LIMITS["lines"]


class _RowOf(Enum):
    """What a row of a layout's processing times holds."""

    JOB = auto()
    STAGE = auto()
    PAIRS = auto()  # a job's times, each after the number of its stage or machine


class _Outline(NamedTuple):
    """How a layout starts, up to its first block of times.

    Attributes:
        sizes: how many numbers come first. The first two count the jobs, and the stages or machines.
        row: what each row of the block holds.
        has_machine_counts: whether a row with a number for each stage follows the sizes.
        has_lone_number: whether a line with one number stands just before the block.
        sizes_share_line: whether the sizes must all stand on the first line.
    """

    sizes: int
    row: _RowOf
    has_machine_counts: bool = False
    has_lone_number: bool = False
    sizes_share_line: bool = False


_OUTLINES = {
    "dhhfsp": _Outline(3, _RowOf.STAGE, has_machine_counts=True, has_lone_number=True),
    "hfsp": _Outline(2, _RowOf.JOB, has_machine_counts=True),
    "hfsp_by_stage": _Outline(2, _RowOf.STAGE, has_machine_counts=True),
    "dpfsp": _Outline(3, _RowOf.JOB),
    "dpfsp_due": _Outline(3, _RowOf.PAIRS),
    "sdst": _Outline(2, _RowOf.JOB),
    "distributed_setups": _Outline(3, _RowOf.JOB),
    "flow_shop": _Outline(2, _RowOf.JOB),
    "flow_shop_by_stage": _Outline(2, _RowOf.STAGE),
    "parallel": _Outline(2, _RowOf.JOB),
    "taillard": _Outline(TAILLARD_WIDTH, _RowOf.STAGE, sizes_share_line=True),
    "vrf": _Outline(2, _RowOf.PAIRS),
    "ruiz_setups": _Outline(2, _RowOf.PAIRS),
    "unrelated": _Outline(3, _RowOf.PAIRS, has_lone_number=True),
}


def likeliest_layout(rows: Rows) -> str | None:
    """Guess the layout, or return None if none starts as the file does."""
    if layout := _layout_by_words(rows):
        return layout
    if _is_all_fjs(rows):
        return "fjs"
    if _starts_as_job_blocks(rows):
        return "job_blocks"
    by_first_width = {1: _likeliest_after_one_size, 2: _likeliest_after_two_sizes, 3: _likeliest_after_three_sizes}
    first_width = rows.width(0)
    if first_width in by_first_width:
        return by_first_width[first_width](rows)
    return "taillard" if first_width == TAILLARD_WIDTH else None


def resembles(rows: Rows, layout: str) -> bool:
    """Tell whether the file looks like one of this layout, even if it is damaged, cut off or too large."""
    if layout_by_words := _layout_by_words(rows):
        return layout == layout_by_words
    if layout in _OUTLINES:
        return _has_outline(rows, _OUTLINES[layout])
    tests = {"ruiz_hybrid": _starts_as_ruiz_hybrid, "job_blocks": _starts_as_job_blocks, "fjs": _starts_as_fjs}
    return layout in tests and tests[layout](rows)


def _layout_by_words(rows: Rows) -> str | None:
    """Return the layout that the file's captions point to, if it has any."""
    if rows.text(0).upper() == HYBRID_MARK:
        return "ruiz_hybrid"
    caption_count = len(rows.from_start().read_captions())
    if caption_count:
        return "taillard" if rows.width(caption_count) == TAILLARD_WIDTH else "or_library"
    has_caption_over_times = rows.width(0) == TAILLARD_WIDTH and rows.text(1).lower().startswith("processing times")
    return "taillard" if has_caption_over_times else None


def _likeliest_after_one_size(rows: Rows) -> str | None:
    """Guess the layout of a file in which each size has a line to itself."""
    if rows.width(1) > 1:
        return None
    if rows.lines_left == 1:
        return "hfsp"
    jobs = rows.values(0)[0]
    stages = rows.values(1)[0]
    has_factory_count = rows.width(2) == 1 and stages > 1
    if has_factory_count:
        return "dpfsp"
    has_setup_matrix = rows.lines_left > jobs + 1 and rows.width(int(jobs) + 3) == jobs
    return "sdst" if has_setup_matrix else "hfsp"


def _likeliest_after_two_sizes(rows: Rows) -> str:
    """Guess the layout of a file whose first line has the numbers of jobs and stages."""
    jobs, stages = rows.values(0)
    second_width = rows.width(1)
    third_width = rows.width(2)
    has_pairs = stages > 0 and second_width == 2 * stages and rows.values(1)[0] <= 1
    if has_pairs:
        has_setups = any(line.text.upper() == "SSD" for line in rows.lines)
        return "ruiz_setups" if has_setups else "vrf"
    # A lone number on the second line counts the factories, unless it counts the machines of the only stage.
    is_one_stage_in_one_row = stages == 1 and rows.lines_left == 3 and third_width == jobs
    if second_width == 1 and not is_one_stage_in_one_row:
        return "dpfsp_due"
    if jobs != stages and second_width == jobs:
        return "flow_shop_by_stage"
    if jobs != stages and third_width == stages:
        return "hfsp"
    return "hfsp_by_stage"


def _likeliest_after_three_sizes(rows: Rows) -> str:
    """Guess the layout of a file whose first line has three numbers."""
    jobs, stages_or_machines, third_size = rows.values(0)
    if rows.width(1) == 1 and rows.width(2) == 2 * stages_or_machines:
        return "unrelated"
    has_factory_number = rows.width(2) == 1
    if has_factory_number:
        return "dhhfsp"
    could_be_factories = third_size == stages_or_machines and rows.width(1) == 2 * stages_or_machines
    if third_size > 1 and not could_be_factories and _starts_as_ruiz_hybrid(rows):
        return "ruiz_hybrid"
    has_more_than_times = rows.lines_left > jobs + 1
    return "distributed_setups" if has_more_than_times else "dpfsp"


def _is_all_fjs(rows: Rows) -> bool:
    """Tell whether every number has its place in the flexible job shop layout, which hardly happens by chance."""
    rows = rows.from_start()
    try:
        header = read_header(rows)
        used = {machine for job in read_jobs(rows, header) for operation in job for machine in operation}
    except InputError:
        return False
    # A few short rows of small times can pass for jobs, but these then leave most machines without work.
    return not rows.lines_left and 2 * len(used) > header.machines


def _starts_as_fjs(rows: Rows) -> bool:
    """Tell whether one of the first two jobs can be read, and has more than the one time that chance might give it."""
    for damaged_lines in (0, 1):
        trial = rows.from_start()
        with suppress(InputError):
            header = read_header(trial)
            trial.cursor += damaged_lines
            if trial.lines_left <= 0:
                continue
            job = next(read_jobs(trial, header))
            time_count = sum(len(operation) for operation in job)
            if time_count > 1:
                return True
    return False


def _starts_as_job_blocks(rows: Rows) -> bool:
    """Tell whether two sizes and a seed are followed by an index, a due date and a row of several times."""
    first_block = _line_after_numbers(rows, 3)
    if first_block is None:
        return False
    # The second job stands in for a damaged first one.
    return _is_job_block(rows, first_block, job=0) or _is_job_block(rows, first_block + 3, job=1)


def _is_job_block(rows: Rows, line: int, *, job: int) -> bool:
    has_index = rows.values(line).tolist() in ([job], [job + 1])
    return has_index and rows.width(line + 1) == 1 and rows.width(line + 2) > 1


def _starts_as_ruiz_hybrid(rows: Rows) -> bool:
    """Tell whether the third size counts stages, among which the machines of the second are shared out."""
    if rows.width(0) != 3 or not np.isfinite(rows.values(0)).all():
        return False
    _, machines, stages = rows.values(0)
    lists_counts = rows.width(1) == stages and rows.values(1).sum() == machines
    first_row = 2 if lists_counts else 1
    pair_counts = (stages, machines) if lists_counts else (stages,)
    return any(_has_pairs(rows, line) and rows.width(line) / 2 in pair_counts for line in (first_row, first_row + 1))


def _has_pairs(rows: Rows, line: int) -> bool:
    """Tell whether every second number of a line counts up from 0 or 1."""
    numbers = rows.values(line)[::2]
    return len(numbers) > 1 and any(np.array_equal(numbers, np.arange(len(numbers)) + first) for first in (0, 1))


def _line_after_numbers(rows: Rows, count: int) -> int | None:
    """Return the index of the line after the first `count` numbers, or None if no line ends with the last of them."""
    found = 0
    for index in range(count):
        found += rows.width(index)
        if found == count:
            return index + 1
    return None


def _has_outline(rows: Rows, outline: _Outline) -> bool:
    """Tell whether the file starts as the outline says, give or take some damage."""
    line = _line_after_numbers(rows, outline.sizes)
    if line is None or (outline.sizes_share_line and line > 1):
        return False
    sizes = np.concatenate([rows.values(index) for index in range(line)])
    if np.isinf(sizes).any():
        return True  # The reader will name the word that stands for a size.
    jobs, stages, *other_sizes = sizes
    if outline.sizes == 3 and not _may_count_factories(other_sizes[0]):
        return False
    for width in _widths_before_the_block(outline, stages):
        if not _is_nearly(rows, line, width):
            return False
        line += 1
    if outline.row is _RowOf.STAGE:
        return _has_block(rows, line, height=stages, width=jobs)
    if outline.row is _RowOf.JOB:
        return _has_block(rows, line, height=jobs, width=stages)
    has_stage_numbers = any((rows.values(index)[::2] <= stages).all() for index in (line, line + 1))
    return has_stage_numbers and _has_block(rows, line, height=jobs, width=2 * stages)


def _may_count_factories(size: float) -> bool:
    return 1 <= size <= _MOST_FACTORIES_MEANT and size.is_integer()


def _widths_before_the_block(outline: _Outline, stages: float) -> list[float]:
    """Return the widths of the lines between the sizes and the first block of times."""
    widths = []
    if outline.has_machine_counts:
        widths.append(stages)
    if outline.has_lone_number:
        widths.append(1)
    return widths


def _is_nearly(rows: Rows, line: int, width: float) -> bool:
    """Tell whether a line could be a row of this width that has lost or gained a number, or was cut off."""
    found = rows.width(line)
    if line >= len(rows.lines) - 1 and found <= width:
        return True
    is_lone_number = found == 1  # That is more likely a further size or a seed.
    return found == width or (abs(found - width) == 1 and not is_lone_number)


def _has_block(rows: Rows, line: int, *, height: float, width: float) -> bool:
    """Tell whether at least half of the first rows from this line on have the width."""
    misfits = 0
    examined = 0
    while line < len(rows.lines) and examined < min(max(height, 1), _ROWS_EXAMINED):
        end = _end_of_row(rows, line, width)
        if end is None:
            if examined == 0 and not _is_nearly(rows, line, width):
                return False
            misfits += 1
        examined += 1
        line = end or line + 1
    return 2 * misfits <= examined


def _end_of_row(rows: Rows, line: int, width: float) -> int | None:
    """Return the index of the line after a row of this width, or None if no such row starts here.

    The row may be cut off by the end of the file. It may wrap if it starts with a line longer than the file's first,
    because otherwise a plain column or matrix of numbers would pass for anything.
    """
    found = rows.width(line)
    may_wrap = found > rows.width(0) and rows.width(line + 1) <= found
    end = line + 1
    while may_wrap and found < width and end < len(rows.lines):
        found += rows.width(end)
        end += 1
    is_cut_off = found < width and line == len(rows.lines) - 1
    return end if found == width or is_cut_off else None
