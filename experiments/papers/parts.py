"""The pieces from which each paper's studies are put together."""

from typing import Any

import dhfs_jax as dhfs

Studies = dict[str, dict[str, Any]]


def family(
    name: str, full: bool, jobs: int, stages: int, factories: int
) -> tuple[list[dhfs.Instance], list[dhfs.Instance]]:
    """The instances to compare on, and the one of the given size to tune on. A quick study uses that one for both."""
    one = list(dhfs.generate(name, jobs=jobs, stages=stages, factories=factories))
    return list(dhfs.generate(name)) if full else one, one


def ablations(name: str, changes: dict[str, dict[str, Any]]) -> list[Any]:
    return [name, *({"name": name, "label": label, "options": options} for label, options in changes.items())]


def tuning(name: str, design: str, **levels: list[float]) -> dict[str, Any]:
    return {"name": name, "design": design, "levels": levels}
