"""Multi-objective scheduling of distributed heterogeneous hybrid flow shops in JAX.

The names in `__all__` are the public interface. They load on first use, which keeps `dhfs --help` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dhfs_jax.tuning import tune as _tune

if TYPE_CHECKING:
    pass

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "Instance": "model.instance",
    "Notice": "errors",
    "Objective": "evaluation.objectives",
    "Population": "evaluation.population",
    "Problem": "evaluation.problem",
    "Result": "result",
    "Schedule": "model.schedule",
    "Timetable": "evaluation.objectives",
    "check": "model.checker",
    "read": "formats.instances",
    "read_schedules": "formats.schedule_table",
    "solve": "solver",
    "write": "formats.instances",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_tune()
