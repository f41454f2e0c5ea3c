"""Every process-wide JAX setting that the package makes. The user's own settings win.

The settings only affect speed, and only take hold if JAX has not yet run a computation.
"""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from importlib.metadata import version
from pathlib import Path
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")

# XLA aborts on a flag it does not know, so flags go only to versions that are known to have them.
_NEWEST_KNOWN_JAXLIB = (0, 12)
# JAX 0.10 interprets the body of any loop that touches over 1 kB a turn. The package's own programs are not bound by
# that (see `compiler`), but a kernel inside a user's `jax.jit` is. Larger loops are left as they were.
_SMALL_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"


def jaxlib_version() -> tuple[int, ...]:
    return tuple(int(part) for part in version("jaxlib").split(".")[:2])


def jaxlib_is_known() -> bool:
    return jaxlib_version() <= _NEWEST_KNOWN_JAXLIB


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _jax_has_started() -> bool:
    bridge = sys.modules.get("jax._src.xla_bridge")
    return bool(getattr(bridge, "_backends", None))


def tune() -> None:
    """Give JAX one CPU device per core."""
    if _jax_has_started():
        return
    flags = os.environ.get("XLA_FLAGS", "")
    if jaxlib_version() < (0, 12) and _SMALL_LOOPS.partition("=")[0] not in flags:
        flags += f" {_SMALL_LOOPS}"
    # JAX_NUM_CPU_DEVICES and jax_num_cpu_devices both override this flag.
    if "--xla_force_host_platform_device_count" not in flags:
        flags += f" --xla_force_host_platform_device_count={core_count()}"
    os.environ["XLA_FLAGS"] = flags.strip()


def in_32_bits(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Searches and training keep their types where a user has switched JAX to 64 bits."""

    @wraps(function)
    def narrowed(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Value:
        import jax

        with jax.enable_x64(False):
            return function(*arguments, **named)

    return narrowed


def at_full_precision(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Unless asked, a recent GPU keeps about three digits of each factor in a matrix product."""

    @wraps(function)
    def precise(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Value:
        import jax

        with jax.default_matmul_precision("highest"):
            return function(*arguments, **named)

    return precise


def use_compilation_cache() -> None:
    """Keep compiled programs on disk, in JAX_COMPILATION_CACHE_DIR or else the user's cache folder.

    This is for a process of the package's own. It also spares the tracer a third of its time: few garbage collections,
    and no Python stack kept with each operation.
    """
    gc.set_threshold(200_000)
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
    import jax

    if "JAX_TRACEBACK_IN_LOCATIONS_LIMIT" not in os.environ:
        jax.config.update("jax_traceback_in_locations_limit", 0)
    if jax.config.values["jax_compilation_cache_dir"] is None:
        with suppress(OSError, RuntimeError):  # no home folder, or a read-only one: run without a cache
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dhfs_jax"
            folder.mkdir(parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(folder))
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
