"""How much memory a search may take, and the refusal of one that needs more."""

from contextlib import suppress
from typing import Any

import jax
import psutil
from jax.stages import Compiled

from dhfs_jax.device.startup import cgroup_folders
from dhfs_jax.errors import InputError


def memory_limit() -> int:
    """The bytes of one accelerator, or else those that the host has free, within its container's limit."""
    if limit := (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit"):
        return limit
    return _free_on_host()


def _free_on_host() -> int:
    limit = psutil.virtual_memory().available
    for file in (own / name for own in cgroup_folders("memory") for name in ("memory.max", "memory.limit_in_bytes")):
        with suppress(OSError, ValueError):
            limit = min(limit, int(file.read_text()))
    return limit


def bytes_for(program: Compiled) -> int:
    """On each of its devices."""
    sizes: Any = program.memory_analysis()
    return 0 if sizes is None else sizes.argument_size_in_bytes + sizes.output_size_in_bytes + sizes.temp_size_in_bytes


def require_memory(each: float, devices: int) -> None:
    """A host's devices share one memory."""
    _require(each * (devices if jax.default_backend() == "cpu" else 1), memory_limit())


def require_host_memory(needed: float) -> None:
    _require(needed, _free_on_host())


def _require(needed: float, limit: int) -> None:
    if needed > limit:
        raise InputError(
            f"this search needs about {needed / 1e9:.1f} GB of memory, and there are {limit / 1e9:.1f}. "
            "Take a smaller population, or fewer scenarios"
        )
