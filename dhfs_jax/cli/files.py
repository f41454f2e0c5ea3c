"""dhfs check, convert and generate."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import dhfs_jax as dhfs
from dhfs_jax.cli.terminal import (
    Blocking,
    ColumnRoles,
    Encoding,
    Format,
    Input,
    InstanceChoice,
    NoWait,
    Seed,
    SolutionRow,
    counted,
    print_objectives,
    roles_by_column,
    with_flow_rules,
)
from dhfs_jax.errors import InputError, notify, require_known, require_seed

if TYPE_CHECKING:
    from dhfs_jax.model.checker import Verdict
    from dhfs_jax.model.instance import Instance

_VIOLATIONS_SHOWN = 50  # for each constraint of each schedule


def check(
    input: Input,
    schedules: Annotated[Path, Argument(help="A schedule table from any source, or a result.")],
    format: Format = None,
    instance: InstanceChoice = None,
    encoding: Encoding = None,
    blocking: Blocking = False,
    no_wait: NoWait = False,
    column: ColumnRoles = None,
) -> None:
    """Name every broken constraint. The exit status is 1 if there is one."""
    with _showing_columns():
        shop = dhfs.read(input, format, instance=instance, encoding=encoding, columns=roles_by_column(column))
        shop = with_flow_rules(shop, blocking, no_wait)
        verdicts = _verdicts(shop, schedules, encoding)
    feasible = {name: verdict.objectives for name, verdict in verdicts.items() if verdict.feasible}
    if feasible:
        objectives = list(next(iter(feasible.values())))
        rows = [SolutionRow(name, list(values.values())) for name, values in feasible.items()]
        print_objectives(shop, objectives, rows)
    for name, verdict in verdicts.items():
        _print_violations(name, verdict)
    print(f"{len(feasible)} of {len(verdicts)} schedules are feasible.")
    if len(feasible) < len(verdicts):
        raise Exit(1)


@contextmanager
def _showing_columns() -> Iterator[None]:
    """Print how the columns of each table were read."""
    from dhfs_jax.formats.columns.shown import collected_readings

    with collected_readings() as readings:
        yield
    for reading in dict.fromkeys(readings):
        print(reading, end="\n\n")


def _verdicts(shop: "Instance", path: Path, encoding: str | None) -> dict[str, "Verdict"]:
    """Check each schedule. One from a replanning has begun work, of which the plant's own files know nothing."""
    from dhfs_jax.formats.results.begun_work import as_replanned, time_of_replanning
    from dhfs_jax.formats.results.saved_plan import read_saved_plan
    from dhfs_jax.formats.results.schedule_table import schedules_of
    from dhfs_jax.model.dates import time_text

    plan = read_saved_plan(path, encoding)
    schedules = schedules_of(plan, shop)
    verdicts = {name: dhfs.check(shop, schedule) for name, schedule in schedules.items()}
    basis = plan.record.basis
    now = time_of_replanning(basis, shop)
    if basis is None or now <= (shop.now or 0) or all(verdicts.values()):
        return verdicts
    notify(f"{path}: it was replanned at {time_text(shop, now)}, so the work before then counts with its actual times")
    return {name: dhfs.check(as_replanned(shop, schedule, basis), schedule) for name, schedule in schedules.items()}


def _print_violations(solution: str, verdict: "Verdict") -> None:
    for constraint in dict.fromkeys(violation.constraint for violation in verdict.violations):
        violations = [violation for violation in verdict.violations if violation.constraint == constraint]
        for violation in violations[:_VIOLATIONS_SHOWN]:
            print(f"solution {solution}: {violation}")
        if len(violations) > _VIOLATIONS_SHOWN:
            print(f"solution {solution}: {constraint}: and {len(violations) - _VIOLATIONS_SHOWN} more")


def convert(
    input: Input,
    output: Annotated[Path, Argument(help="A .json or .xlsx file, a folder for CSV tables, or .csv for a PCT table.")],
    format: Format = None,
    instance: InstanceChoice = None,
    encoding: Encoding = None,
    blocking: Blocking = False,
    no_wait: NoWait = False,
    column: ColumnRoles = None,
) -> None:
    """Write an instance in another format. A workbook or a folder also serves as a template."""
    with _showing_columns():
        shop = dhfs.read(input, format, instance=instance, encoding=encoding, columns=roles_by_column(column))
        dhfs.write(with_flow_rules(shop, blocking, no_wait), output)
    print(f"Wrote {output}")


def generate(
    family: Annotated[str, Argument(help="dbcea, bnmoea, ihpaea, imoma-ql, ..., or furniture for an order book.")],
    out: Annotated[Path, Option(help="A folder; or a file, for one instance or order book.")] = Path("instances"),
    seed: Seed = 0,
    jobs: Annotated[int | None, Option(help="Default: each of the paper's sizes.")] = None,
    stages: Annotated[int | None, Option(help="Default: each of the paper's sizes.")] = None,
    factories: Annotated[int | None, Option(help="Default: each of the paper's sizes.")] = None,
    orders: Annotated[int, Option(help="For furniture: the number of orders.")] = 23,
) -> None:
    """Make a paper's family of instances from a seed."""
    from dhfs_jax.families import FAMILIES

    require_known("family", family, [*FAMILIES, "furniture"])
    require_seed(seed)
    is_file = out.suffix.lower() in (".json", ".xlsx", ".csv")
    if family == "furniture":
        if (jobs, stages, factories) != (None, None, None):
            raise InputError("an order book's size is set with --orders")
        book = dhfs.pct.OrderBook.random(orders, seed=seed)
        target = out if is_file else out / f"{book.name}.csv"
        book.write(target)
        print(f"Wrote {len(book.quantity)} tasks to {target}")
        return
    if is_file and None in (jobs, stages, factories):
        raise InputError(f"{out}: a file holds one instance. Give --jobs, --stages and --factories, or a folder")
    count = 0
    for instance in dhfs.generate(family, seed, jobs=jobs, stages=stages, factories=factories):
        dhfs.write(instance, out if is_file else out / f"{instance.name}.json")
        count += 1
    print(f"Wrote {counted(count, 'instance')} to {out}")
