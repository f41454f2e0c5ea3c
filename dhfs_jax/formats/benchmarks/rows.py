"""A benchmark file as rows of numbers."""

import re
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from dhfs_jax.errors import InputError, located
from dhfs_jax.formats.files import PathLike
from dhfs_jax.model.limits import LARGEST_NUMBER, require_shop_within, require_within

Fields = dict[str, Any]  # the arguments of `Instance`

_NUMBER = re.compile(r"\+?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ONLY_DIGITS = re.compile(r"[\d\s]+", re.ASCII)
_CAPTION = re.compile(r"[^\W\d_]{2}|^[-+=*]{3}")  # two letters in a row, or a rule such as +++
_GAP = re.compile(r"-1(\.0*)?")  # This stands for a value that is not given.


class _Line(NamedTuple):
    number: int  # in the file, from 1
    text: str


class Sizes(NamedTuple):
    jobs: int
    stages: int


class SizesWithFactories(NamedTuple):
    jobs: int
    stages: int
    factories: int


class Rows:
    """A cursor over the file's lines, without empty lines and comments.

    The methods whose names start with `read_` or `skip_` move the cursor. A *row* of data may wrap over several
    lines, but it ends where a line ends. An argument `what` names the data for error messages.

    Attributes:
        cursor: the index of the next line to read.
        wrapped: whether a row of a matrix has taken more than one line, which makes a layout less likely.
        labels_passed: how many lines such as SSD or M0 were read, each of which makes a layout more likely.
        remarks: notices that are given only if this reading of the file is the one taken in the end.
    """

    def __init__(self, text: str, path: PathLike) -> None:
        self.path = path
        lines = (_Line(number, line.strip()) for number, line in enumerate(text.split("\n"), 1))
        self.lines = [line for line in lines if line.text and not line.text.startswith("#")]
        self.cursor = 0
        self.wrapped = False
        self.labels_passed = 0
        self.remarks: list[str] = []
        self._parsed: dict[int, np.ndarray] = {}

    def from_start(self) -> "Rows":
        """Return a new cursor at the first line, which shares the numbers that are already parsed."""
        fresh = copy(self)
        fresh.cursor = 0
        fresh.wrapped = False
        fresh.labels_passed = 0
        fresh.remarks = []
        return fresh

    @property
    def lines_left(self) -> int:
        return len(self.lines) - self.cursor

    def text(self, index: int) -> str:
        """Return a line's text, or "" beyond the end of the file."""
        return self.lines[index].text if index < len(self.lines) else ""

    def values(self, index: int) -> np.ndarray:
        """Return a line's numbers, with infinity for any other word."""
        if index not in self._parsed:
            text = self.text(index)
            words = text.split()
            if not _ONLY_DIGITS.fullmatch(text):
                words = [word if _NUMBER.fullmatch(word) else "inf" for word in words]
            self._parsed[index] = np.array(words, float)
        return self._parsed[index]

    def width(self, index: int) -> int:
        """Return how many words a line has."""
        return len(self.values(index))

    def error(self, message: str) -> InputError:
        """Return an error that names the line that was read last."""
        line = self.lines[max(0, self.cursor - 1)]
        return InputError(f"{self.path}, line {line.number}: {message}")

    def skip_if(self, pattern: str) -> bool:
        """Pass the next line if it matches, and tell whether it did."""
        if self.lines_left and re.fullmatch(pattern, self.text(self.cursor), re.IGNORECASE):
            self.cursor += 1
            self.labels_passed += 1
            return True
        return False

    def skip_label(self, pattern: str, what: str) -> None:
        """Pass the next line, which must match."""
        if self.skip_if(pattern):
            return
        if not self.lines_left:
            raise self.error(f"the file is cut off: expected {what}")
        found = self.text(self.cursor)
        self.cursor += 1
        raise self.error(f'expected {what}, found "{found[:40]}"')

    def read_captions(self) -> list[str]:
        """Read any lines of words or rules that come next."""
        captions = []
        while self.lines_left and _CAPTION.search(self.text(self.cursor)):
            captions.append(self.text(self.cursor))
            self.cursor += 1
        return captions

    def read_row(self, count: int, what: str, *, whole: bool = False, gaps: bool = False) -> np.ndarray:
        """Read `count` numbers from 0 up or, if they must be `whole`, from 1 up. With `gaps`, -1 is read as NaN."""
        first_line = self.cursor
        parts = []
        found = 0
        while found < count:
            if not self.lines_left:
                raise self.error(f"the file is cut off: expected {count} numbers for {what}, found {found}")
            parts.append(self.read_line(what, whole=whole, gaps=gaps))
            found += len(parts[-1])
        if found > count:
            self.cursor = first_line + 1  # The error then names the row's first line.
            raise self.error(f"expected {count} numbers for {what}, found {self.width(first_line)}")
        return np.concatenate(parts).astype(int if whole else float)

    def read_line(self, what: str, *, whole: bool = False, gaps: bool = False) -> np.ndarray:
        """Read the numbers of one line, however many it has."""
        index = self.cursor
        self.cursor += 1
        values = self.values(index)
        if gaps:
            is_gap = [bool(_GAP.fullmatch(word)) for word in self.text(index).split()]
            values = np.where(is_gap, np.nan, values)
        is_bad = values > LARGEST_NUMBER  # This includes any word that is no number, as `values` makes it infinite.
        if whole:
            is_bad |= (values != np.floor(values)) | (values < 1)
        if is_bad.any():
            expected = "a whole number from 1" if whole else f"a number from 0 to {LARGEST_NUMBER:g}"
            if gaps:
                expected = f"-1 or {expected}"
            word = self.text(index).split()[is_bad.argmax()]
            raise self.error(f'expected {expected} for {what}, found "{word[:40]}"')
        return values

    def read_matrix(self, height: int, width: int, what: str, *, gaps: bool = False) -> np.ndarray:
        """Read `height` rows of `width` numbers. In a message, the row's number follows `what`."""
        first_line = self.cursor
        matrix = np.array([self.read_row(width, f"{what} {number}", gaps=gaps) for number in range(1, height + 1)])
        self.note_wrapping(first_line, height)
        return matrix

    def note_wrapping(self, first_line: int, row_count: int) -> None:
        """Set `wrapped` if the rows that were read from `first_line` on took more than a line each."""
        if self.cursor - first_line > row_count:
            self.wrapped = True

    def read_jobs_and_stages(self) -> Sizes:
        """Read the two sizes, from one line or from several."""
        jobs, stages = self.read_row(2, "the numbers of jobs and stages", whole=True).tolist()
        self.require_size(jobs=jobs, stages=stages)
        return Sizes(jobs, stages)

    def read_jobs_stages_and_factories(self) -> SizesWithFactories:
        """Read the three sizes, from one line or from several."""
        jobs, stages, factories = self.read_row(3, "the numbers of jobs, stages and factories", whole=True).tolist()
        self.require_size(jobs=jobs, stages=stages, factories=factories)
        return SizesWithFactories(jobs, stages, factories)

    def require_size(self, *, jobs: int, stages: int, factories: int = 1, machines: int = 1) -> None:
        """Refuse a shop beyond the limits, before memory is taken for it."""
        with located(self.path):
            require_shop_within(jobs, factories, stages, machines)

    def require_setups_within(self, matrices: int, jobs: int) -> None:
        """Refuse setups beyond the limit, before memory is taken for them."""
        with located(self.path):
            require_within("setup times", matrices * jobs * jobs)

    def read_pairs(self, jobs: int, count: int, what: str, *, in_order: bool = False) -> np.ndarray:
        """Read a row per job of `count` (number, time) pairs, and return the times as [job, number].

        The numbers are those of stages or machines, as `what` says, and count from 0 or from 1. They may come in
        any order, unless they must be `in_order`.
        """
        first_line = self.cursor
        times = []
        for job in range(1, jobs + 1):
            row = self.read_row(2 * count, f"the ({what}, time) pairs of job {job}")
            numbers, job_times = row.reshape(-1, 2).T
            lowest = 1 if numbers.min() == 1 else 0
            if (np.sort(numbers) != np.arange(count) + lowest).any():
                raise self.error(f"expected each {what} from {lowest} to {count - 1 + lowest} once")
            if in_order and (np.diff(numbers) < 0).any():
                raise self.error(f"job {job} takes its machines in an order of its own: this is no flow shop")
            times.append(job_times[numbers.argsort()])
        self.note_wrapping(first_line, jobs)
        return np.array(times)

    def read_setups(self, count: int, jobs: int, what: str, *, labelled: bool = False) -> np.ndarray:
        """Read a setup matrix for each of `count` stages or machines, as [stage or machine, previous job, next job].

        If they are `labelled`, a line such as M0 or M1 stands before each.
        """
        self.require_setups_within(count, jobs)
        matrices = []
        for number in range(1, count + 1):
            if labelled:
                self.skip_label(rf"M\s*0*({number - 1}|{number})", f"the label M{number - 1}")
            matrices.append(self.read_matrix(jobs, jobs, f"the setups of {what} {number} after job"))
        return np.array(matrices)

    def remark_on_diagonals(self, setups: np.ndarray) -> None:
        """Remark on diagonals that are not 0.

        Some sets keep a first job's setup on the diagonal of each matrix, but a file does not say so.
        """
        if setups.diagonal(axis1=1, axis2=2).any():
            self.remarks.append("the setup matrices' diagonals are not 0, and are not used: a first job has no setup")
