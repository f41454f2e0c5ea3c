"""The axis of machines, whose names differ from stage to stage."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.model.labelled.axes import notify_of_order
from dhfs_jax.model.labelled.cubes import Cube
from dhfs_jax.model.labelled.labels import mismatch, quoted
from dhfs_jax.model.machines import numbers_from

MachineNames = Sequence[Sequence[Sequence[str]]]  # [line][stage][machine]
_PLACE_AXES = ("line", "stage", "machine")
_NO_MACHINE = -1


def machines_in(times: Cube) -> MachineNames:
    """The machines for which a cube of processing times has labels. Those with numbers are put in order."""
    texts = _counted_from_1(times.labels["machine"].texts)
    is_given = np.any(times.is_given, axis=0).tolist()
    names = [[list(compress(texts, stage)) for stage in line] for line in is_given]
    if all(map(str.isdecimal, texts)):
        return [[sorted(stage, key=int) for stage in line] for line in names]
    return names


def _counted_from_1(texts: tuple[str, ...]) -> tuple[str, ...]:
    """Labels that count from 0 are indices, and become the machines' numbers."""
    are_indices = set(texts) == set(numbers_from(0, len(texts)))
    return tuple(str(int(text) + 1) for text in texts) if are_indices else texts


def by_machine(cube: Cube, machines: MachineNames, source: str) -> Cube:
    """Give each machine the values under its name. The cube's lines and stages must be in order already."""
    names = list(dict.fromkeys(name for line in machines for stage in line for name in stage))
    texts = cube.labels["machine"].texts
    if not set(texts) <= set(names):
        texts = _counted_from_1(texts)
    if set(texts).isdisjoint(names) and tuple(names) == numbers_from(1, len(names)):
        notify_of_order(source, f"the machines have no names to match its labels ({quoted(texts)})")
        texts = numbers_from(1, len(texts))
    if sorted(texts) != sorted(names):
        raise mismatch("machine", texts, names)

    positions = _positions(machines, texts)
    shape = [positions.shape[_PLACE_AXES.index(axis)] if axis in _PLACE_AXES else 1 for axis in cube.form]
    positions = positions.reshape(shape)
    machine_axis = cube.form.index("machine")
    try:
        values = np.take_along_axis(cube.values, positions, machine_axis)
        is_given = np.take_along_axis(cube.is_given, positions, machine_axis)
    except IndexError:
        raise InputError(f"expected values for {len(machines)} lines and {len(machines[0])} stages") from None
    is_absent = positions == _NO_MACHINE
    return cube._replace(values=np.where(is_absent, 0, values), is_given=is_given | is_absent)


def _positions(machines: MachineNames, texts: Sequence[str]) -> np.ndarray:
    """[line, stage, machine] where each machine's name stands among the labels."""
    position_of = {text: position for position, text in enumerate(texts)}
    most_machines = max(len(stage) for line in machines for stage in line)
    positions = np.full((len(machines), len(machines[0]), most_machines), _NO_MACHINE)
    for line, stage in np.ndindex(positions.shape[:2]):
        names = machines[line][stage]
        positions[line, stage, : len(names)] = [position_of[name] for name in names]
    return positions
