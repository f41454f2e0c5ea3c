"""Algorithms' parameters: how each is declared, checked, and read from text.

Numbers are leaves of the pytree, so runs that differ only in them share a compilation.
"""

from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from typing import Any

from flax.struct import field

from dhfs_jax.errors import require_known
from dhfs_jax.values import as_count, as_number

MOST_INDIVIDUALS = 10_000_000
MOST_PAIRWISE = 5_000  # for methods that compare every individual with every other


def _option(default: Any, read: Callable[[str, Any], Any], *, traced: bool = False) -> Any:
    return field(pytree_node=traced, default=default, metadata={"read": read})


def number(default: float, least: float = 0, most: float = 1e6) -> Any:
    return _option(float(default), partial(as_number, least=least, most=most), traced=True)


def rate(default: float) -> Any:
    return number(default, 0, 1)


def count(default: int, least: int = 0, most: int = MOST_INDIVIDUALS) -> Any:
    return _option(default, partial(as_count, least=least, most=most))


def choice(*names: str) -> Any:
    """The first name is the default."""

    def read(name: str, value: Any) -> str:
        require_known(name, value, names)
        return str(value)

    return _option(names[0], read)


def switch(default: bool, *, traced: bool = False) -> Any:
    """One that is `traced` saves no work when it is off, but needs no compilation of its own."""

    def read(name: str, value: Any) -> bool:
        require_known(f"value of {name}", str(value).lower(), ("true", "false"))
        return str(value).lower() == "true"

    return _option(default, read, traced=traced)


def derived(default: Any) -> Any:
    """A static field that the algorithm sets for itself."""
    return field(pytree_node=False, default=default)


def options_of(algorithm: Any) -> dict[str, Any]:
    return {item.name: getattr(algorithm, item.name) for item in fields(algorithm) if "read" in item.metadata}


def with_options(algorithm: Any, options: Mapping[str, Any]) -> Any:
    readers = {item.name: item.metadata["read"] for item in fields(algorithm) if "read" in item.metadata}
    for name in options:
        require_known("option", name, readers)
    return algorithm.replace(**{name: readers[name](name, value) for name, value in options.items()})
