"""What a column's values look like, apart from its header."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dhfs_jax.formats.columns.measures import is_time_with_unit, measure_in, terms_in
from dhfs_jax.formats.columns.vocabulary import MASSES, SKIPS
from dhfs_jax.formats.dates.moments import length_in, moments_in
from dhfs_jax.formats.tables.cells import Cell, Unusable, as_text, is_blank, readings

_LOOSE_TIME = re.compile(r"(?:[a-z]{2,6}\.? ?|[~<>≈] ?)?\d[\d.,]*(?: ?[-–] ?\d[\d.,]*)? ?('|[a-z]+)")
_FEWEST_DIGITS_OF_A_CODE = 4
_DATE_AS_A_NUMBER = re.compile(r"[3-6]\d{4}(\.\d+)?|20\d{6}(\d{4}|\d{6})?")  # a spreadsheet's day, or 20270504


def is_number(cell: Cell) -> bool:
    return bool(readings(cell))


def is_plain_time(cell: Cell) -> bool:
    """Tell whether the cell is a number, is like "1:30", or has a value that is not known."""
    return is_number(cell) or isinstance(cell, Unusable) or length_in(str(cell)) is not None


def may_be_time(cell: Cell) -> bool:
    return is_plain_time(cell) or is_time_with_unit(cell)


def count_in_steps(numbers: Sequence[float]) -> bool:
    """Tell whether the numbers are 1, 2, 3 or 10, 20, 30 and so on, in any order."""
    return any(sorted(numbers) == list(range(step, step * len(numbers) + 1, step)) for step in (1, 10))


class Contents:
    """The cells of one column.

    Attributes:
        cells: all of them, row by row.
        filled: the distinct ones that are neither blank nor a skip.
    """

    def __init__(self, cells: Sequence[Cell]) -> None:
        self.cells = cells
        self.filled = [cell for cell in dict.fromkeys(cells) if not is_blank(cell) and str(cell).lower() not in SKIPS]

    @cached_property
    def numbers(self) -> np.ndarray:
        """Each row's number, or NaN. An ambiguous one is read with a decimal point."""
        number_of = {cell: next(iter(readings(cell).values()), np.nan) for cell in self.filled}
        return np.array([number_of.get(cell, np.nan) for cell in self.cells], float)

    @property
    def typical(self) -> float:
        """The median of the numbers, or NaN if there are none."""
        known = self.numbers[np.isfinite(self.numbers)]
        return float(np.median(known)) if len(known) else np.nan

    @property
    def are_numbers(self) -> bool:
        return bool(self.filled) and all(map(is_number, self.filled))

    @property
    def has_times(self) -> bool:
        """One number is enough, so that a typing error is reported. A single "2 days" among remarks is not."""
        with_unit = sum(map(is_time_with_unit, self.filled))
        return any(map(is_plain_time, self.filled)) or (with_unit > 0 and 2 * with_unit >= len(self.filled))

    @property
    def are_times(self) -> bool:
        return bool(self.filled) and all(map(may_be_time, self.filled))

    @property
    def are_garbled_times(self) -> bool:
        """Whether all cells are meant as times, but cannot be read: "10-14 min", "ca. 14 min" or "14'"."""
        endings = [_LOOSE_TIME.fullmatch(str(cell)) for cell in self.filled]
        return bool(endings) and all(
            match and (match[1] == "'" or measure_in(match[1]).is_surely_time) for match in endings
        )

    @property
    def are_clock_times(self) -> bool:
        return all(":" in str(cell) and not is_time_with_unit(cell) for cell in self.filled if may_be_time(cell))

    @property
    def has_dates(self) -> bool:
        return any(_DATE_AS_A_NUMBER.fullmatch(text) or moments_in(text) for text in map(as_text, self.filled))

    @property
    def unknown_unit(self) -> str:
        """The word that follows the number in each cell, as in "14 ticks", if it is no unit that we know."""
        measures = {term.measure for cell in self.filled for term in terms_in(cell)}
        has_one_word = len(measures) == 1 and all(len(terms_in(cell)) == 1 for cell in self.filled)
        word = measures.pop().unknown if has_one_word else ""
        return word if len(word) > 1 else ""  # "12a" is a name

    @property
    def mass(self) -> str:
        """A unit of mass that some cell has, as "18 kg" and "KG" do, or else empty text."""
        measures = [measure_in(as_text(cell)) for cell in self.filled if not is_number(cell)]
        measures += [term.measure for cell in self.filled for term in terms_in(cell)]
        return next((measure.other for measure in measures if measure.other in MASSES), "")

    @property
    def are_distinct(self) -> bool:
        """Whether each row has a value of its own."""
        return len(set(self.cells)) == len(self.cells) and "" not in self.cells

    @property
    def are_mostly_text(self) -> bool:
        return 2 * sum(map(is_number, self.cells)) <= len(self.cells) and not self.are_times

    @property
    def count_the_rows(self) -> bool:
        """Whether three or more cells count up from 0 or from 1."""
        steps = self.numbers - np.arange(len(self.cells))
        return len(self.cells) > 2 and bool((steps == 0).all() or (steps == 1).all())

    @property
    def code_digits(self) -> int:
        """If all cells are long whole numbers of one length, as order numbers are, that length. Otherwise 0."""
        texts = list(map(as_text, self.filled))
        lengths = set(map(len, texts))
        are_codes = len(lengths) == 1 and all(text.isascii() and text.isdigit() for text in texts)
        digits = lengths.pop() if are_codes else 0
        return digits if digits >= _FEWEST_DIGITS_OF_A_CODE else 0
