"""What an instance says about each single machine: its name and its setups."""

import numpy as np

from dhfs_jax.model.instance import Instance


def machine_names(instance: Instance) -> list[list[list[str]]]:
    """[line][stage][machine]. A machine without a name has its number, from 1."""
    if instance.machine_names:
        return [[list(stage) for stage in line] for line in instance.machine_names]
    return [[[str(own) for own in range(1, count + 1)] for count in line] for line in instance.machines.tolist()]


def machine_labels(instance: Instance, line: np.ndarray, stage: np.ndarray, machine: np.ndarray) -> np.ndarray:
    """For a table's column: the names of these machines or, in a plant without names, their numbers."""
    if not instance.machine_names:
        return machine + 1
    names = instance.machine_names
    stages = (names[own][at] for own, at in zip(line.tolist(), stage.tolist(), strict=True))
    pairs = zip(stages, machine.tolist(), strict=True)
    return np.array([own[index] if 0 <= index < len(own) else str(index + 1) for own, index in pairs], object)


def setup_table(instance: Instance) -> np.ndarray:
    """[line, stage, machine, previous, next], with one more `previous` for a machine's first job.

    The line's and the machine's axis have length 1 where setups are alike along them.
    """
    table = np.concatenate([instance.setup_time, instance.initial_setup[..., None, :]], -2)
    return table if table.ndim == 5 else table[None, :, None]
