"""The benchmark's result as Markdown, to paste into a report."""

from collections.abc import Sequence

from dhfs_jax.benchmark.cases import JOBS, LINES, STAGES
from dhfs_jax.benchmark.measurements import SEARCH_OBJECTIVE, Measurement
from dhfs_jax.device.profile import device_count, profile
from dhfs_jax.formats.text_tables import markdown_table
from dhfs_jax.search.logbook import environment

_HEADER = ("program", "rules", "compilation (s)", "million evaluations a second", f"best {SEARCH_OBJECTIVE}", "check")
_SHOPS = (
    f"The shops are simulated, with {JOBS} jobs, {LINES} lines and {STAGES} stages. "
    "A plant has shifts, skipped stages, releases and family setups."
)


def benchmark_table(measurements: Sequence[Measurement]) -> str:
    """A head line about this machine, a row for each measurement, and a line about the shops."""
    table = markdown_table(_HEADER, map(_cells, measurements), digits=10)
    return f"{_head_line()}\n\n{table}\n\n{_SHOPS}"


def outcome(measurement: Measurement) -> str:
    return "FAILED" if measurement.faults else "passed"


def _head_line() -> str:
    facts = environment(device_count())
    versions = ", ".join(f"{name} {version}" for name, version in facts["versions"].items())
    devices = "{count} × {kind} ({platform})".format(**facts["device"])
    return f"{versions}; devices: {devices}; device profile: {profile().name}"


def _cells(measurement: Measurement) -> list[str | float]:
    millions = measurement.evaluations_per_second / 1e6
    return [
        measurement.program,
        measurement.rules,
        round(measurement.compile_seconds, 1),
        float(f"{millions:.3g}"),
        measurement.best_value,
        outcome(measurement),
    ]
