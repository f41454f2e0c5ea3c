"""dhfs benchmark."""

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from dhfs_jax.device.tuning import collect_garbage_rarely

if TYPE_CHECKING:
    from dhfs_jax.benchmark.measurements import Measurement

_FAULTS_SHOWN = 5  # for each row


def benchmark(quiet: Annotated[bool, Option("--quiet", help="Show no progress.")] = False) -> None:
    """Time this machine's devices, and check their values. The exit status is 1 if a value differs."""
    from dhfs_jax.benchmark.caches import without_disk_caches
    from dhfs_jax.benchmark.measurements import measure_all
    from dhfs_jax.benchmark.table import benchmark_table, outcome

    collect_garbage_rarely()
    measurements = []
    with without_disk_caches():
        for measurement in measure_all():
            measurements.append(measurement)
            if not quiet:
                print(f"{measurement.name}: {outcome(measurement)}", file=sys.stderr, flush=True)
    print(benchmark_table(measurements))
    failed = [measurement for measurement in measurements if measurement.faults]
    for measurement in failed:
        _print_faults(measurement)
    if failed:
        raise Exit(1)


def _print_faults(measurement: "Measurement") -> None:
    """As a Markdown list, so that they can be pasted with the table."""
    print()
    for fault in measurement.faults[:_FAULTS_SHOWN]:
        print(f"- {measurement.name}: {fault}")
    if len(measurement.faults) > _FAULTS_SHOWN:
        print(f"- {measurement.name}: and {len(measurement.faults) - _FAULTS_SHOWN} more")
