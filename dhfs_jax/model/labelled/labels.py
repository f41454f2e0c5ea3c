"""The labels along one side of a Series or a frame, as text."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.model.labelled.detection import is_gap
from dhfs_jax.model.machines import clean_name, numbers_from

_MOST_LABELS_SHOWN = 5


class Labels(NamedTuple):
    """Labels are either names, or *row numbers*: the integers without a title that pandas gives to any table."""

    texts: tuple[str, ...]
    are_row_numbers: bool = False

    @property
    def are_default(self) -> bool:
        """Whether they are the row numbers of a table that has been neither sorted nor filtered."""
        return self.are_row_numbers and self.texts == numbers_from(0, len(self.texts))

    @property
    def are_shuffled(self) -> bool:
        return self.are_row_numbers and any(int(first) > int(second) for first, second in pairwise(self.texts))


def has_row_numbers(index: Any) -> bool:
    """Tell whether a pandas index is one of integers without a title."""
    return index.name is None and index.inferred_type in ("integer", "empty") and not index.hasnans


def labels_of(index: Any) -> Labels:
    return Labels(tuple(map(label_text, index.tolist())), has_row_numbers(index))


def label_text(label: Any) -> str:
    """Write 7.0 as "7", a gap as empty text, and a label of several levels as "A/1"."""
    if isinstance(label, tuple):
        return "/".join(map(label_text, label))
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return "" if is_gap(label) else clean_name(label)


def are_the_same_set(first: Sequence[str], second: Sequence[str]) -> bool:
    """Tell whether both have the same labels, each once, in any order."""
    return len(first) == len(second) == len(set(first)) and set(first) == set(second)


def positions_in(texts: Sequence[str], wanted: Sequence[str]) -> np.ndarray:
    """Return where each of the `wanted` labels stands among the `texts`."""
    position_of = {text: position for position, text in enumerate(texts)}
    return np.array([position_of[text] for text in wanted], int)


def quoted(texts: Iterable[str]) -> str:
    """List the first few labels, for a message."""
    distinct = list(dict.fromkeys(texts))
    shown = ", ".join(f'"{text}"' for text in distinct[:_MOST_LABELS_SHOWN])
    hidden = len(distinct) - _MOST_LABELS_SHOWN
    return f"{shown} and {hidden} more" if hidden > 0 else shown


def mismatch(kind: str, texts: Sequence[str], names: Sequence[str]) -> InputError:
    """Return an error that says how the labels differ from the names, for the caller to raise."""
    known = set(names)
    counts = Counter(texts)
    faults = {
        "missing": [name for name in names if name not in counts],
        "unknown": [text for text in texts if text not in known],
        "repeated": [text for text, count in counts.items() if count > 1],
    }
    found = "; ".join(f"{fault}: {quoted(labels)}" for fault, labels in faults.items() if labels)
    return InputError(
        f"expected one label for each {kind.replace('_', ' ')} ({found or 'their names repeat'}). "
        "Mend the labels, or use .to_numpy() to take the values in their order"
    )
