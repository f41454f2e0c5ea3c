"""The sizes that the package accepts. Readers test them before they allocate."""

from dhfs_jax.errors import InputError

LIMITS = {
    "jobs": 20_000,
    "lines": 250,
    "stages": 100,
    "machines in a stage": 100,
    "machines in a stage with resources": 31,
    "resource types": 32,
    "downtime windows on a machine": 1_000,
    "processing times": 50_000_000,
    "setup times": 50_000_000,
    "weeks of shifts": 10_000,
    "scenarios": 10_000,
    "table rows": 2_000_000,
    "table columns": 1_000,
    "table cells": 20_000_000,
    "bytes in a file": 500_000_000,
    "numbers in a population": 1_000_000_000,
    "individuals to rank in three or four objectives": 20_000,
    "pairs of line and product type": 5_000,
    "products in a task": 100_000,
}
LARGEST_NUMBER = 1e15
MOST_OBJECTIVES = 4


def require_within(what: str, count: float) -> None:
    if count > LIMITS[what]:
        raise InputError(f"too many {what}: {int(count):,}, and the limit is {LIMITS[what]:,}")


def require_shop_within(jobs: int, lines: int, stages: int, machines: int = 1) -> None:
    """`machines` is the length of the processing times' machine axis."""
    for what, count in (("jobs", jobs), ("lines", lines), ("stages", stages), ("machines in a stage", machines)):
        if count < 1:
            raise InputError(f"the number of {what} must be at least 1, found {count}")
        require_within(what, count)
    require_within("processing times", jobs * lines * stages * machines)
