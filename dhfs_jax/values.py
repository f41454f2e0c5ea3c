"""Option values, which may come as text from the command line."""

from typing import Any

from dhfs_jax.errors import require_count, require_number


def _parsed(value: Any, kind: type) -> Any:
    try:
        return kind(value) if isinstance(value, str) else value
    except ValueError:
        return value


def as_count(name: str, value: Any, least: int, most: int) -> int:
    require_count(name, value := _parsed(value, int), least, most)
    return int(value)


def as_number(name: str, value: Any, least: float, most: float) -> float:
    require_number(name, value := _parsed(value, float), least, most)
    return float(value)
