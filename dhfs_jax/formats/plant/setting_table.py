"""Reads the table of settings."""

from typing import Any

from dhfs_jax.errors import InputError, located, require_known, require_number
from dhfs_jax.formats.columns.headers import column_key
from dhfs_jax.formats.columns.measures import unit_named
from dhfs_jax.formats.dates.cells import TableCell
from dhfs_jax.formats.dates.moments import DAY_FIRST, MONTH_FIRST
from dhfs_jax.formats.dates.single_times import time_in
from dhfs_jax.formats.files import require_version
from dhfs_jax.formats.instance_json import VERSION
from dhfs_jax.formats.tables.cells import readings
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.dates import MILLISECONDS
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import LARGEST_NUMBER
from dhfs_jax.model.timing.zones import checked_zone
from dhfs_jax.model.validation import DISPATCH_RULES

_REPAIR = ("shortest_repair", "longest_repair")
_CHOICES = {"dispatch": DISPATCH_RULES, "setup_by": ("job", "product_type"), "date_order": (DAY_FIRST, MONTH_FIRST)}
_SETTINGS = (
    *("format_version", "name", "objectives", *_CHOICES, *_REPAIR),
    *("start", "time_zone", "time_unit", "power_unit", "now", "freeze"),
)
_SETTING_BY_KEY = {column_key(name): name for name in _SETTINGS}


class Settings:
    """The table's values by the settings' names. A setting with an empty value counts as absent."""

    def __init__(self, table: Table | None) -> None:
        self.table: Any = table
        self.rows: dict[str, int] = {}
        if table is None:
            return
        names = [_SETTING_BY_KEY.get(column_key(cell), cell) for cell in table.text("setting")]
        table.indices("setting", _SETTINGS, names)  # refuses an unknown one
        table.require_unique("setting", names)
        self.values = table.text("value", blanks=True)
        self.rows = {name: row for row, name in enumerate(names) if self.values[row]}
        for name, row in self.rows.items():
            with located(table.at(row, "value")):
                _require_valid(name, self.values[row])

    def text(self, name: str) -> str | None:
        return self.values[self.rows[name]] if name in self.rows else None

    def cells(self, *names: str) -> dict[str, TableCell]:
        """The cells with the values of those of the named settings that are given."""
        given = [name for name in names if name in self.rows]
        return {name: TableCell(self.table, self.rows[name], self.table.find("value")) for name in given}

    def fields(self, time_unit: str | None) -> dict[str, Any]:
        """The instance's fields that need no other table. Repair times are converted to `time_unit`."""
        stated_unit = unit_named(self.text("time_unit") or "")
        scale = 1.0
        if stated_unit and stated_unit.size and time_unit in MILLISECONDS:
            scale = stated_unit.size / MILLISECONDS[time_unit]
        repair = [scale * self.table.number_at(self.rows[name], "value") for name in _REPAIR if name in self.rows]
        objectives = (self.text("objectives") or "").replace(",", " ").replace(";", " ").split()
        texts = {name: self.text(name) for name in ("name", "dispatch", "setup_by") if name in self.rows}
        return texts | {"objectives": objectives, "repair_time": repair or None}

    def point_in_time(self, name: str, instance: Instance) -> float | None:
        """The value of a setting such as `now`. It may be a date, which takes the rest of the instance to read."""
        text = self.text(name)
        if text is None:
            return None
        # `settle_times` has told a plain number from a date number, by all the instance's other points in time.
        settled = self.table.values.get(self.table.find("value"), {}).get(text) if readings(text) else None
        with located(self.table.at(self.rows[name], "value")):
            if settled is None:
                return time_in(instance, text, self.text("date_order"))
            if settled < 0:
                raise InputError(f'"{text}" lies before time 0. Give a later time, or an earlier setting "start"')
            require_number("time", settled, 0, LARGEST_NUMBER)
            return float(settled)

    def error(self, name: str, message: str) -> InputError:
        """An error that names the cell of a setting, for the caller to raise."""
        return self.table.error(self.rows[name], "value", message)


def _require_valid(name: str, value: str) -> None:
    if name in _CHOICES:
        require_known(name, value, _CHOICES[name])
    elif name == "time_zone":
        checked_zone(value)
    elif name == "format_version":
        is_small_number = value.isdecimal() and len(value) < 9
        require_version(int(value) if is_small_number else value, VERSION)
