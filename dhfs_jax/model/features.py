"""The names of the features that an instance has, so that a shortcut can list those that it supports.

A *shortcut* is a kernel or a search method that is right only for some shops. A *feature* is an optional field of
`Instance`. Each shortcut has a set `SUPPORTS`, and is taken only if `features_of(instance) <= SUPPORTS`. So a new field
switches every shortcut off until that names it.
"""

from dataclasses import fields

from dhfs_jax.model.fields import POWERS
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.calendars import Calendars
from dhfs_jax.model.rules.setups import Setups

# These optional fields describe the plant or set a default, and are no features. The time zone acts only on shifts.
_DESCRIPTIONS = frozenset(
    {"machines", "factory", "dispatch", "start", "time_unit", "time_zone", "power_unit", "job_notes"}
)

# `VALUES` are the features that restrict no schedule. They only change its objectives' values, or its scenarios.
VALUES = frozenset(
    {"due_date", "weight", "order", "order_due_date", "product_type", "standing_power", *POWERS}
    | {"time_low", "time_high", "time_deviation", "failure_rate", "repair_time", "old_plan"}
)
SETUPS = frozenset(field.name for field in Setups.fields)
CALENDARS = frozenset(field.name for field in Calendars.fields)


def features_of(instance: Instance) -> frozenset[str]:
    """The optional fields that are set, and `several_lines` and `parallel_machines` where they apply."""
    optional = (field.name for field in fields(instance) if field.default is None)
    features = {name for name in optional if getattr(instance, name) is not None} - _DESCRIPTIONS
    if instance.lines > 1:
        features.add("several_lines")
    if instance.machines.max() > 1:
        features.add("parallel_machines")
    return frozenset(features)
