"""The versions of JAX that the package knows, and the settings that it makes around its own work."""

import atexit
import gc
import os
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


def jaxlib_version() -> tuple[int, ...]:
    return tuple(int(part) for part in version("jaxlib").split(".")[:2])


def jaxlib_is_known() -> bool:
    return jaxlib_version() <= _NEWEST_KNOWN_JAXLIB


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
