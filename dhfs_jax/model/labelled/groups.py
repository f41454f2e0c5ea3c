"""Turns the names of each job's order or product type, and of each line's factory, into indices."""

from typing import Any

import numpy as np

from dhfs_jax.errors import InputError, require_known
from dhfs_jax.model.labelled.detection import is_gap, is_series
from dhfs_jax.model.labelled.labels import label_text, positions_in
from dhfs_jax.model.machines import numbers_from

GROUPS = ("factory", "order", "product_type")


def member_names(field: str, given: Any) -> list[str] | None:
    """Return the name of each member's group, or None if the field gives indices, as it does in a plain array."""
    if not isinstance(given, list | tuple) and getattr(given, "ndim", None) != 1:
        return None
    values = list(given)
    if any(np.iterable(value) for value in values if not isinstance(value, str)):
        return None
    texts = list(map(label_text, values))
    are_indices = set(texts) == set(numbers_from(0, len(set(texts))))
    has_text = any(isinstance(value, str) for value in values)
    # Product types may leave indices out, so for them only text can be a name.
    has_ids = is_series(given) and field != "product_type" and all(map(str.isdecimal, texts))
    if are_indices or not (has_text or has_ids):
        return None
    for position, value in enumerate(values):
        if is_gap(value) or not texts[position]:
            place = f'"{label_text(given.index[position])}"' if is_series(given) else position
            raise InputError(f"entry {place} is empty. Give each a name")
    return texts


def names_in_order(given: Any, members: list[str]) -> tuple[str, ...]:
    """The groups are in the order of a categorical's categories, or else in that of their first members."""
    categories = getattr(getattr(given, "dtype", None), "categories", ())
    used = dict.fromkeys(members)
    return tuple(name for name in dict.fromkeys([*map(label_text, categories), *used]) if name in used)


def indices_of(field: str, members: list[str], names: tuple[str, ...]) -> np.ndarray:
    """Return the index of each member's group among the `names`, and refuse a group that is not there."""
    for name in sorted(set(members) - set(names)):
        require_known(field.replace("_", " "), name, names)
    return positions_in(names, members)
