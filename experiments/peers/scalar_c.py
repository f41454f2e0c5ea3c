"""Compiles scalar.c for one instance."""

import ctypes
import subprocess
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import dhfs_jax as dhfs

FLAGS = {"-O3": ["-O3"], "-O3, no vectors": ["-O3", "-fno-tree-vectorize"], "-O2": ["-O2"]}


def scalar_c(instance: dhfs.Instance, population: dhfs.Population, flags: list[str]) -> Callable[[], np.ndarray]:
    machines = instance.machines[0]
    sizes = {
        "JOBS": instance.jobs,
        "STAGES": instance.stages,
        "WIDEST": machines.max(),
        "MACHINES": ",".join(map(str, machines)),
    }
    with TemporaryDirectory() as folder:
        command = [
            "cc",
            *flags,
            "-march=native",
            "-shared",
            "-fPIC",
            *(f"-D{name}={size}" for name, size in sizes.items()),
        ]
        subprocess.run([*command, str(Path(__file__).with_name("scalar.c")), "-o", f"{folder}/scalar.so"], check=True)
        library = ctypes.CDLL(f"{folder}/scalar.so")
    lines = [
        np.c_[times, instance.due_date, 2 * instance.weight]
        for times in instance.processing_time[..., 0].swapaxes(0, 1)
    ]
    table, codes = np.array(lines, np.int32, order="C"), np.array(np.transpose(population.code), order="C")
    values = np.empty((len(codes), 2), np.float32)

    def evaluate() -> np.ndarray:
        library.evaluate(len(codes), codes.ctypes, table.ctypes, values.ctypes)
        return values

    return evaluate
