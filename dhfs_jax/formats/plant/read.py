"""Reads the whole model from the sheets of a workbook, or the tables of a folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.formats.columns.headers import column_key
from dhfs_jax.formats.columns.roles import Basis, Choices, Role
from dhfs_jax.formats.dates.settling import SETTINGS_FOR_DATES, settle_times
from dhfs_jax.formats.encodings import shared_encodings
from dhfs_jax.formats.files import PathLike, read_bytes
from dhfs_jax.formats.plant.horizon import require_usable_shifts
from dhfs_jax.formats.plant.job_table import job_fields, job_notes
from dhfs_jax.formats.plant.layout import ESSENTIAL, LAYOUTS, LENGTHS_OF_TIME, POINTS_IN_TIME, TABLES, TIME_FIELDS
from dhfs_jax.formats.plant.operation_tables import OperationTable, fixed_rows, old_plan_rows, read_fixed, read_old_plan
from dhfs_jax.formats.plant.plant_tables import Fields, Plant
from dhfs_jax.formats.plant.route import route_in
from dhfs_jax.formats.plant.rule_tables import read_downtime, read_resources, read_shifts, read_stages
from dhfs_jax.formats.plant.setting_table import Settings
from dhfs_jax.formats.plant.setup_table import infer_product_types, read_setups
from dhfs_jax.formats.plant.time_table import listing_of_quantities, read_times
from dhfs_jax.formats.tables.cells import Grid
from dhfs_jax.formats.tables.finding import find_table, require_choices_used
from dhfs_jax.formats.tables.grids import grids_of
from dhfs_jax.formats.tables.quantities import prepare_time_columns, take_unit_columns
from dhfs_jax.formats.tables.reporting import report_columns
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.formats.tables.units import filled_columns, settle_units
from dhfs_jax.formats.tables.workbook import is_workbook
from dhfs_jax.model.fields import POWERS
from dhfs_jax.model.instance import Instance

_TABLE_BY_KEY = {column_key(name): name for name in TABLES}


def holds_instance(sheets: Sequence[Grid]) -> bool:
    """Whether the sheets' names show a plant. With one essential table missing, the reader will name it."""
    return sum(_TABLE_BY_KEY.get(column_key(grid.sheet)) in ESSENTIAL for grid in sheets) >= 2


def require_no_part_of_a_plant(file: Path) -> None:
    """Refuse one of a folder's tables on its own. The times alone would pass for an export, but of another plant."""
    if _TABLE_BY_KEY.get(column_key(file.stem)) != "times":
        return
    beside = {_TABLE_BY_KEY.get(column_key(other.stem)) for other in file.parent.glob("*.*")}
    if beside.issuperset(ESSENTIAL):
        raise InputError(
            f"{file}: this is one of a plant's tables, so give its folder. To read it alone, give --format operations"
        )


def read_sheets(sheets: Sequence[Grid], path: PathLike, choices: Choices) -> Instance:
    grids = _by_table_name({grid.sheet: grid for grid in sheets}, path)
    tables = {name: _table(name, path, [grid], choices) for name, grid in grids.items()}
    require_choices_used(choices, tables.values())
    return _instance(tables, path)


def read_folder(path: PathLike, encoding: str | None, choices: Choices) -> Instance:
    entries = sorted(Path(path).iterdir())
    readable = [file for file in entries if file.suffix.lower() in (".csv", ".tsv", ".xlsx")]
    for file in entries:
        if file not in readable and file.is_file() and column_key(file.stem) in _TABLE_BY_KEY:
            notify(f'{path}: ignored "{file.name}": a table must be a .csv, .tsv or .xlsx file')
    files = _by_table_name({file.name: file for file in readable}, path)

    contents = {name: read_bytes(file) for name, file in files.items()}
    texts = {name: content for name, content in contents.items() if not is_workbook(content)}
    encodings = shared_encodings(texts, path, encoding)
    tables = {}
    for name, file in files.items():
        tables[name] = _table(name, file, grids_of(contents[name], file, encodings.get(name)), choices)
    require_choices_used(choices, tables.values())
    return _instance(tables, path)


def _by_table_name(sources: dict[str, Any], path: PathLike) -> dict[str, Any]:
    """Take sheets or files by their titles, and return those that are tables of a plant by the tables' names."""
    found: dict[str, Any] = {}
    for title, source in sources.items():
        name = _TABLE_BY_KEY.get(column_key(Path(title).stem if Path(path).is_dir() else title))
        if name is None:
            notify(f'{path}: ignored "{title}", which is none of {", ".join(TABLES)}')
        elif name in found:
            raise InputError(f'{path}: the table "{name}" is there twice. Keep only one')
        else:
            found[name] = source
    missing = [name for name in ESSENTIAL if name not in found]
    if missing:
        raise InputError(f"{path}: an instance needs the tables {', '.join(ESSENTIAL)}. Missing: {', '.join(missing)}")
    return found


def _table(name: str, path: PathLike, grids: Sequence[Grid], choices: Choices) -> Table:
    return find_table(path, grids, LAYOUTS[name], choices, may_be_empty=name not in ESSENTIAL)


def _instance(tables: dict[str, Table], path: PathLike) -> Instance:
    tables = {name: table for name, table in tables.items() if len(table)}
    machines = tables["machines"]
    settings = Settings(tables.get("settings"))
    fields: Fields = {"name": Path(path).stem}
    fields |= _settle_dates_and_units(tables, settings)
    fields |= settings.fields(fields["time_unit"])
    if "setups" in tables:
        infer_product_types(tables["jobs"], tables["setups"])
    fields |= job_fields(tables["jobs"], "job", tables)
    # The tables that this package wrote are in the order of the route, whatever the stages are called.
    route = route_in(tables, names_give_steps=settings.text("format_version") is None)
    plant = Plant(machines, tables.get("factories"), route)
    fields |= plant.fields
    fields |= read_times(tables["times"], plant, tables["jobs"], fields["job_names"])
    fields |= _read_rule_tables(tables, plant, fields)
    fixed = read_fixed(tables["fixed"], plant, fields["job_names"]) if "fixed" in tables else None
    old_plan = read_old_plan(tables["old_plan"], plant, fields["job_names"]) if "old_plan" in tables else None
    fields["job_notes"] = job_notes(tables["jobs"], tables, fields)

    if "failure_rate" in fields and not fields.get("repair_time"):
        raise machines.error(0, "failure_rate", 'the table "settings" must give shortest_repair and longest_repair')
    for table in tables.values():
        report_columns(table)
    if fields["deadline"] is not None:
        _require_no_other_limits(tables.get("stages"), machines)
    with located(path):
        instance = Instance(**fields)
    require_usable_shifts(tables, settings, instance)
    running_plan = _running_plan(instance, settings, fixed, old_plan)
    with located(path):
        return instance.replace(**running_plan) if running_plan else instance


def _running_plan(
    instance: Instance, settings: Settings, fixed: OperationTable | None, old_plan: OperationTable | None
) -> Fields:
    """The fields for replanning that the tables give. Reading them needs `instance`, which has all other fields."""
    now = settings.point_in_time("now", instance)
    freeze = settings.point_in_time("freeze", instance)
    if freeze is not None and old_plan is None:
        raise settings.error(
            "freeze",
            'there is no table "old_plan" whose operations could be frozen. Add it, or delete this setting. '
            "To freeze a plan that you give with --start, use --freeze",
        )
    fields = {
        "now": now,
        "fixed": None if fixed is None else fixed_rows(fixed, instance, now),
        "old_plan": None if old_plan is None else old_plan_rows(old_plan, instance),
        "freeze": freeze,
    }
    return {name: value for name, value in fields.items() if value is not None}


def _settle_dates_and_units(tables: dict[str, Table], settings: Settings) -> Fields:
    """Prepare the tables so that their dates and units read as plain numbers. Return the start and the units."""
    machines = tables["machines"]
    times = tables["times"]
    _infer_setup_column(times, tables.get("setups"), settings)
    positions = [times.find(name) for name in (*TIME_FIELDS, "setup") if name in times]
    prepare_time_columns(times, positions, listing_of_quantities(times, tables["jobs"]))
    if "setups" in tables:
        take_unit_columns(tables["setups"], [tables["setups"].find("time")])
    fields = settle_times(
        [(tables.get(table), column) for table, column in LENGTHS_OF_TIME],
        [(tables.get(table), column) for table, column in POINTS_IN_TIME],
        rates=[(machines, "failure_rate")],
        unit=settings.text("time_unit"),
        settings=settings.cells(*SETTINGS_FOR_DATES),
        order=settings.text("date_order"),
        zone=settings.text("time_zone"),
    )
    powers = [*((machines, name) for name in POWERS), (tables.get("factories"), "standing_power")]
    return fields | {"power_unit": settle_units("power", powers, default=settings.text("power_unit"))}


def _infer_setup_column(times: Table, setups: Table | None, settings: Settings) -> None:
    """The times may have a column such as "Setup time", unless the plant gives its setups in another way."""
    candidates = times.free_columns_for("setup")
    if "setup" not in times and candidates:
        times.assign(candidates[0], Role("setup", Basis.SYNONYM))
    if "setup" in times and (setups or settings.text("setup_by") == "product_type"):
        raise InputError(
            f'{times.place}: its setups by job cannot be added to those by the table "setups" or the setting '
            f'"setup_by". Keep one kind, or give {times.column_flag(times.find("setup"), "ignore")}'
        )


def _read_rule_tables(tables: dict[str, Table], plant: Plant, known: Fields) -> Fields:
    """`known` has the fields that were read before."""
    has_start_date = len(known.get("start", "")) >= len("2027-03-30")
    if "shifts" in tables and not has_start_date:
        raise InputError(
            f'{tables["shifts"].place}: shifts need the date of time 0. Give the setting "start", or dated releases'
        )
    fields: Fields = {}
    if "setups" in tables:
        fields |= read_setups(tables["setups"], plant, known)
    if "stages" in tables:
        fields |= read_stages(tables["stages"], plant)
    if "downtime" in tables:
        fields |= read_downtime(tables["downtime"], plant)
    if "shifts" in tables:
        fields |= read_shifts(tables["shifts"], plant)
    return fields | read_resources(tables.get("stocks"), tables.get("needs"), plant)


def _require_no_other_limits(*tables: Table | None) -> None:
    """Whether hard deadlines can be met cannot be told from a plan that leaves out a limit of the plant."""
    limits = filled_columns(
        (table, position)
        for table in filter(None, tables)
        for position in table.free_columns()
        if table.keys[position] in ("buffer", "capacity")
    )
    if limits:
        table, position = limits[0]
        raise InputError(
            f'{table.place}, column "{table.header[position]}": finite buffers and machines that take several jobs are '
            "not supported, so hard deadlines cannot be judged. Delete the column, or make the deadlines due dates. "
            'For no buffer at all, use "blocking" in the table "stages"'
        )
