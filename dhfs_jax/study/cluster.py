"""A study's runs on the workers of a dask.distributed cluster. Only the client writes files."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

import jax

from dhfs_jax.device.profile import device_count
from dhfs_jax.device.startup import core_count
from dhfs_jax.device.tuning import collect_garbage_rarely
from dhfs_jax.errors import InputError, require_count
from dhfs_jax.model.instance import Instance
from dhfs_jax.study.batch import outcomes
from dhfs_jax.study.runs import Run
from dhfs_jax.study.store import Record, record_of

_RUNS_PER_TASK = 4
_START_SECONDS = 120


def _shares(workers: int) -> list[dict[str, str]]:
    """Each local worker's environment: its part of the cores, and its own GPUs. Spare workers share one."""
    share = {"JAX_NUM_CPU_DEVICES": str(max(1, core_count() // workers)), "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
    visible = os.environ.get("CUDA_VISIBLE_DEVICES", "").replace(",", " ").split()
    gpus = visible or [str(number) for number in range(device_count()) if jax.default_backend() == "gpu"]
    own = [",".join(gpus[number % len(gpus) :: workers]) for number in range(workers) if gpus]
    return [share | {"CUDA_VISIBLE_DEVICES": names} for names in own] or [share] * workers


@contextmanager
def connected(scheduler: str | None, workers: int | None) -> Iterator[Any]:
    if scheduler is not None and workers is not None:
        raise InputError("give either workers or scheduler, not both")
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError('a cluster needs dask. In the project folder, run: pip install ".[cluster]"') from None
    with ExitStack() as stack:
        address: Any = scheduler
        if workers is not None:
            require_count("workers", workers, 1, 1024)
            local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
            address = stack.enter_context(LocalCluster(n_workers=0, threads_per_worker=1, memory_limit=0, **local))
            for number, share in enumerate(_shares(workers)):
                address.worker_spec[number] = address.new_spec | {
                    "options": address.new_spec["options"] | {"env": share}
                }
            address.scale(workers)
            address.wait_for_workers(workers, timeout=_START_SECONDS)
        try:
            client = stack.enter_context(Client(address, timeout=15))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the dask scheduler at {scheduler}: {error}") from None
        yield client


def _task(instance: Instance, runs: Sequence[Run], size: int, with_schedules: bool) -> list[tuple[Run, Record]]:
    collect_garbage_rarely()
    return [(run, record_of(run, outcome, with_schedules)) for run, outcome in outcomes(instance, runs, size)]


def on_cluster(
    client: Any, groups: Iterator[tuple[Instance, list[Run]]], batch: int | None, with_schedules: bool
) -> Iterator[tuple[Run, Record]]:
    """dask gives a lost worker's task to another. Few tasks are out at a time, so memory stays flat."""
    from distributed import KilledWorker, as_completed

    def parts() -> Iterator[tuple[Instance, list[Run], int]]:
        for instance, runs in groups:
            size = 1 if "time_limit" in runs[0].settings["budget"] else min(batch or _RUNS_PER_TASK, len(runs))
            yield from ((instance, runs[first : first + size], size) for first in range(0, len(runs), size))

    waiting, finishing = parts(), as_completed()
    out: dict[Any, list[Run]] = {}
    while True:
        for instance, runs, size in islice(waiting, max(0, 2 * max(1, len(client.nthreads())) - len(out))):
            future = client.submit(_task, instance, runs, size, with_schedules, pure=False)
            finishing.add(future)
            out[future.key] = runs
        if not out:
            return
        future = next(finishing)
        runs = out.pop(future.key)
        try:
            records = future.result()
        except KilledWorker:
            records = [(run, record_of(run, "every worker that took this run died", False)) for run in runs]
        except Exception as error:  # the scheduler is gone, or a worker lacks the package
            raise InputError(
                f"the cluster failed: {error!r}. Finished runs are kept; run the same command again"
            ) from None
        yield from records
