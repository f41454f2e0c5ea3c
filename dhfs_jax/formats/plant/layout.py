"""The tables of a plant's workbook or folder, and what their columns hold. The shop rules declare their own parts."""

from dhfs_jax.formats.columns.roles import Layout
from dhfs_jax.formats.plant.job_table import JOB_DATA
from dhfs_jax.model.fields import POWERS
from dhfs_jax.model.rules.common.rule import Column, Kind
from dhfs_jax.model.rules.registry import JOB_COLUMNS, RULE_TABLES, columns_in

# Each table, and the columns by which its header is found.
TABLES = {
    "jobs": ("job",),
    "machines": ("stage", "machine"),
    "times": ("job", "stage", "time"),
    "settings": ("setting", "value"),
    "factories": ("factory",),
    "orders": ("order",),
    "product_types": ("product_type",),
    "stages": ("stage",),
    **{table.name: table.required for table in RULE_TABLES},
}
ESSENTIAL = ("jobs", "machines", "times")

# The columns of "times", and the field of `Instance` that each one holds.
TIME_FIELDS = {"time": "processing_time", "low": "time_low", "high": "time_high", "deviation": "time_deviation"}
STAGE_COLUMNS = columns_in("stages")
MACHINE_COLUMNS = [
    *(Column("machines", name, Kind.NUMBER) for name in (*POWERS, "failure_rate")),
    *columns_in("machines"),
]


def _columns_of_kind(kind: Kind) -> list[tuple[str, str]]:
    columns = (*JOB_COLUMNS, *STAGE_COLUMNS, *MACHINE_COLUMNS)
    return [(column.table, column.name) for column in columns if column.kind is kind]


# Pairs of a table and a column. The first of the points in time is the release, from which time 0 may follow.
LENGTHS_OF_TIME = [
    *(("times", column) for column in (*TIME_FIELDS, "setup")),
    *((table.name, column) for table in RULE_TABLES for column in table.lengths_of_time),
    *_columns_of_kind(Kind.LENGTH_OF_TIME),
]
POINTS_IN_TIME = [
    *_columns_of_kind(Kind.POINT_IN_TIME),
    ("orders", "due_date"),
    *((table.name, column) for table in RULE_TABLES for column in table.points_in_time),
]

_PLACE = ("factory", "line", "stage", "machine")
_OPTIONAL_COLUMNS = {
    "jobs": (*JOB_DATA, "quantity"),
    "machines": (*_PLACE, "sequence", *(column.name for column in MACHINE_COLUMNS)),
    "times": (*_PLACE, "sequence", *TIME_FIELDS, "setup", "quantity", "base_quantity"),
    "factories": ("standing_power",),
    "orders": ("due_date",),
    "stages": ("sequence", *(column.name for column in STAGE_COLUMNS)),
    **{table.name: (*_PLACE, *table.lengths_of_time, *table.points_in_time) for table in RULE_TABLES},
}
LAYOUTS = {name: Layout(required, _OPTIONAL_COLUMNS.get(name, ()), name) for name, required in TABLES.items()}
