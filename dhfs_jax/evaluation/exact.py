"""Solutions as whole schedules: decoded in 64 bits, on the instance's plain times."""

import jax
import numpy as np
from jax import Array

from dhfs_jax.device.compiler import kernel
from dhfs_jax.device.trees import take
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.population import Population, job_of, line_of
from dhfs_jax.evaluation.shop import can_mirror, plain_shop
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.schedule import Schedule

_BLOCK = 64


@kernel
def _block(evaluator: Evaluator, population: Population) -> tuple[Array, ...]:
    operations = evaluator.decode(population, timetables=True)[1]
    return operations.code, operations.machine, operations.start, operations.end


def exact_schedules(instance: Instance, evaluator: Evaluator, population: Population) -> list[Schedule]:
    population = jax.device_get(population)
    mirrored = population.backward is not None and can_mirror(instance)
    schedules = []
    with jax.enable_x64(True):
        exact = evaluator.replace(shop=plain_shop(instance, evaluator.shop, mirrored, np.float64), risks=None)
        unit, stages = float(exact.shop.unit), instance.stages
        for first in range(0, len(population), _BLOCK):  # one block size, so one compilation
            block = take(population, np.minimum(first + np.arange(_BLOCK), len(population) - 1))
            arrays = jax.device_get(_block(exact, block))
            for index in range(min(_BLOCK, len(population) - first)):
                code, machine, start, end = (array[..., index].ravel() for array in arrays)
                stage = np.arange(stages).repeat(instance.jobs)
                if mirrored and block.backward is not None and block.backward[index]:
                    stage, start, end = stages - 1 - stage, end.max() - end, end.max() - start
                schedules.append(
                    Schedule(
                        np.asarray(job_of(code)), np.asarray(line_of(code)), stage, machine, start / unit, end / unit
                    ).by_machine()
                )
    return schedules
