"""The names in a table: their order, and those that people may have meant to be the same."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from dhfs_jax.errors import first_few, notify

_NAMES_SHOWN_PER_GROUP = 5


Name = TypeVar("Name", bound=Hashable)


def indexed(names: Sequence[Name]) -> tuple[np.ndarray, list[Name]]:
    """Return each entry's index among the distinct ones, and those in the order in which they first appear."""
    index_of = {name: index for index, name in enumerate(dict.fromkeys(names))}
    return np.array([index_of[name] for name in names], int), list(index_of)


def natural_key(name: str) -> list[Any]:
    """Return a key that sorts L2 before L10."""
    parts: list[Any] = re.split(r"([0-9]{1,18})", name)  # text and digits in turn, with text at both ends
    parts[1::2] = map(int, parts[1::2])
    # The name itself tells L1 from L01. The 0 before it keeps the turns, so that no text is compared with a number.
    return [*parts, 0, name]


def without_decimals(name: str) -> str:
    """Turn "1.0" into "1", as programs write whole numbers that way in a column with gaps. "007" stays as it is."""
    return re.sub(r"^(0|[1-9]\d*)[.,]0+$", r"\1", name)


def notify_of_look_alikes(place: str, names: Iterable[str]) -> None:
    """Give one notice for all names that differ only in case, spacing or a final stop."""
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        letters = "".join(name.casefold().split()).rstrip(".。")
        spellings.setdefault(letters, []).append(name)
    groups = [group for group in spellings.values() if len(group) > 1]
    if not groups:
        return
    listed = first_few(list(map(_quoted, groups)))
    notify(f"{place}: {listed} differ only in case, spacing or a final stop, and were read as different names")


def _quoted(names: list[str]) -> str:
    return " and ".join(f'"{name}"' for name in names[:_NAMES_SHOWN_PER_GROUP])
