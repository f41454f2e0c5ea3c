"""A time of compilation is true only if no compiled program came from the disk."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import jax
from jax.experimental.compilation_cache.compilation_cache import reset_cache

_VARIABLE = "DHFS_CACHE"
_JAX_SETTING = "jax_enable_compilation_cache"


@contextmanager
def without_disk_caches() -> Iterator[None]:
    """Switch off the package's store of programs and JAX's own cache, and restore both settings afterwards."""
    old_variable = os.environ.get(_VARIABLE)
    old_setting = jax.config.values[_JAX_SETTING]
    os.environ[_VARIABLE] = "off"
    _switch_jax_cache(False)
    try:
        yield
    finally:
        _switch_jax_cache(old_setting)
        if old_variable is None:
            del os.environ[_VARIABLE]
        else:
            os.environ[_VARIABLE] = old_variable


def _switch_jax_cache(is_on: bool) -> None:
    """JAX decides at its first compilation whether it uses the cache. The reset makes it decide again."""
    jax.config.update(_JAX_SETTING, is_on)
    reset_cache()
