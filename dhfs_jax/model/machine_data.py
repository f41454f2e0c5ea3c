"""Brings an instance's data on single machines into one form, so that equal plants compare equal."""

from typing import Any
from unicodedata import normalize

import numpy as np

from dhfs_jax.errors import InputError


def checked_machine_names(given: Any, counts: np.ndarray) -> tuple[tuple[tuple[str, ...], ...], ...]:
    """Nothing, if the names are just the machines' numbers."""
    try:
        names = tuple(
            tuple(tuple(normalize("NFC", str(name).strip()) for name in own) for own in line) for line in given
        )
        is_text = any(isinstance(own, str) for line in given for own in line)
    except TypeError:
        raise InputError("machine_names: expected a list of names for each stage of each line") from None
    if not names:
        return ()
    names = names * len(counts) if len(names) == 1 else names
    if is_text or [[len(own) for own in line] for line in names] != counts.tolist():
        raise InputError(f"machine_names: expected lists of names whose lengths are {counts.tolist()}")
    numbered = True
    for line, stage in np.ndindex(counts.shape):
        own = names[line][stage]
        numbers = tuple(str(number) for number in range(1, len(own) + 1))
        if "" in own or len(set(own)) < len(own) or (set(own) == set(numbers) and own != numbers):
            raise InputError(f"machine_names[{line}][{stage}]: expected different names, or the numbers in order")
        numbered &= own == numbers
    return () if numbered else names


def without_repeats(table: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """[line, stage, machine, previous, next] setups, with length 1 along lines or machines where those are alike.

    Where both are, those two axes go. A machine that does not exist has no setups.
    """
    exists: Any = np.arange(table.shape[2]) < counts[..., None]
    exists = exists.any(0, keepdims=True) if len(table) == 1 else exists
    if (table == table[:, :, :1])[exists].all():
        table, exists = table[:, :, :1], exists[:, :, :1]
    table = table * exists[..., None, None]
    if (table == (widest := table.max(0, keepdims=True)))[exists].all():
        table = widest
    return table[0, :, 0] if table.shape[0] == table.shape[2] == 1 else table
