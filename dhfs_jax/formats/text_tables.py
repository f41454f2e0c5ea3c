"""Tables for people: in a terminal, Markdown, LaTeX or HTML. Names stay text in each."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from tabulate import tabulate

Rows = Iterable[Sequence[Any]]


def _table(header: Sequence[str], rows: Rows, digits: int, style: str, escape: Callable[[str], str] = str) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.{digits}g}" if value == value else ""
        return escape(str(value))

    rows = list(rows)
    sides = ["left" if isinstance(value, str) else "right" for value in rows[0]] if rows else None
    return tabulate(
        [[*map(cell, row)] for row in rows], [*map(cell, header)], style, disable_numparse=True, colalign=sides
    )


def plain_table(header: Sequence[str], rows: Rows, digits: int) -> str:
    return _table(header, rows, digits, "simple")


def markdown_table(header: Sequence[str], rows: Rows, digits: int = 4) -> str:
    special = re.compile(r"[\\|<>*`$&\[\]]|(?<!\w)_|_(?!\w)")
    return _table(header, rows, digits, "pipe", lambda text: special.sub(r"\\\g<0>", " ".join(text.split())))


def latex_table(header: Sequence[str], rows: Rows, digits: int = 4) -> str:
    return _table(header, rows, digits, "latex_booktabs")


def html_table(header: Sequence[str], rows: Rows, digits: int = 4) -> str:
    return str(_table(header, rows, digits, "html"))
