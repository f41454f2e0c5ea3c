"""Every process-wide JAX setting that the package makes. The user's own settings win.

The settings only affect speed, and only take hold if JAX has not yet run a computation.
"""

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
_XLA_FLAGS = {
    # Compile each loop as one kernel, instead of interpreting its body step by step. Keep short loops whole, too:
    # LLVM vectorises a loop over individuals, but not the straight code that it would unroll that loop into.
    "--xla_backend_extra_options": (
        "xla_cpu_small_while_loop_byte_threshold=1000000000,xla_cpu_disable_loop_unrolling=1"
    ),
    "--xla_cpu_prefer_vector_width": "512",
}


# A maximum that need not pass NaN on is one instruction. That changes results, so it is set for searches alone.
SEARCH_COMPILER_OPTIONS = {"xla_cpu_enable_fast_min_max": True}


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _jax_has_started() -> bool:
    bridge = sys.modules.get("jax._src.xla_bridge")
    return bool(getattr(bridge, "_backends", None))


def tune() -> None:
    """Give JAX one CPU device per core, and the compiler flags that suit the kernels."""
    if _jax_has_started():
        return
    flags = os.environ.get("XLA_FLAGS", "")
    if tuple(int(part) for part in version("jaxlib").split(".")[:2]) <= _NEWEST_KNOWN_JAXLIB:
        flags += "".join(f" {name}={value}" for name, value in _XLA_FLAGS.items() if name not in flags)
    # JAX_NUM_CPU_DEVICES and jax_num_cpu_devices both override this flag.
    if "--xla_force_host_platform_device_count" not in flags:
        flags += f" --xla_force_host_platform_device_count={core_count()}"
    os.environ["XLA_FLAGS"] = flags.strip()


def active_flags() -> dict[str, bool]:
    """Which of the package's compiler flags this process runs with."""
    flags = os.environ.get("XLA_FLAGS", "")
    return {
        f"{name}={value}": value in flags.partition(name)[2].partition(" ")[0] for name, value in _XLA_FLAGS.items()
    }


def in_32_bits(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Searches and training keep their types where a user has switched JAX to 64 bits."""

    @wraps(function)
    def narrowed(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Value:
        import jax

        with jax.enable_x64(False):
            return function(*arguments, **named)

    return narrowed


def use_compilation_cache() -> None:
    """Keep compiled programs on disk, in JAX_COMPILATION_CACHE_DIR or else the user's cache folder."""
    import jax

    if jax.config.values["jax_compilation_cache_dir"] is None:
        with suppress(OSError, RuntimeError):  # no home folder, or a read-only one: run without a cache
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dhfs_jax"
            folder.mkdir(parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(folder))
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
