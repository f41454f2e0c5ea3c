"""Which machines an instance has, and what they are called."""

from typing import Any
from unicodedata import normalize

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.model.fields import InstanceFields

MachineNames = tuple[tuple[tuple[str, ...], ...], ...]  # [line][stage][machine]


def machine_shape(instance: InstanceFields) -> tuple[int, int, int]:
    """The shape of a [line, stage, machine] array. Its last axis has room for the largest stage."""
    return instance.lines, instance.stages, int(instance.machines.max())


def existing_machines(counts: np.ndarray) -> np.ndarray:
    """Which entries of a [line, stage, machine] array stand for a machine, given the [line, stage] counts."""
    return np.arange(counts.max()) < counts[..., None]


def clean_name(name: Any) -> str:
    """A name as text without outer spaces, in one Unicode form, so that names that look equal are equal."""
    return normalize("NFC", str(name).strip())


def numbers_from(first: int, count: int) -> tuple[str, ...]:
    """Names that only count, such as ("1", "2", "3")."""
    return tuple(map(str, range(first, first + count)))


def checked_machine_names(given: Any, counts: np.ndarray) -> MachineNames:
    """Check the names. One line's names serve all lines. Names that are just the machines' numbers are dropped."""
    try:
        names = tuple(tuple(tuple(map(clean_name, stage)) for stage in line) for line in given)
        has_text_for_a_list = any(isinstance(stage, str) for line in given for stage in line)
    except TypeError:
        raise InputError("machine_names: expected a list of names for each stage of each line") from None
    if not names:
        return ()
    if len(names) == 1:
        names *= len(counts)
    if has_text_for_a_list or [list(map(len, line)) for line in names] != counts.tolist():
        raise InputError(f"machine_names: expected lists of names whose lengths are {counts.tolist()}")

    for line, stage in np.ndindex(counts.shape):
        if not _are_unambiguous(names[line][stage]):
            raise InputError(f"machine_names[{line}][{stage}]: expected different names, or the numbers in order")
    are_numbers = all(stage == numbers_from(1, len(stage)) for line in names for stage in line)
    return () if are_numbers else names


def _are_unambiguous(names: tuple[str, ...]) -> bool:
    numbers = numbers_from(1, len(names))
    are_shuffled_numbers = set(names) == set(numbers) and names != numbers
    return "" not in names and len(set(names)) == len(names) and not are_shuffled_numbers


def machine_names(instance: InstanceFields) -> list[list[list[str]]]:
    """The machines' names, by line and stage. A machine without a name has its number, from 1."""
    if instance.machine_names:
        return [[list(stage) for stage in line] for line in instance.machine_names]
    return [[list(numbers_from(1, count)) for count in line] for line in instance.machines.tolist()]


def machine_labels(instance: InstanceFields, line: np.ndarray, stage: np.ndarray, machine: np.ndarray) -> np.ndarray:
    """A table's column for these machines: their names, or else their numbers from 1."""
    if not instance.machine_names:
        return machine + 1

    def label(line: int, stage: int, machine: int) -> str:
        names = instance.machine_names[line][stage]
        return names[machine] if 0 <= machine < len(names) else str(machine + 1)

    return np.array(list(map(label, line.tolist(), stage.tolist(), machine.tolist())), object)
