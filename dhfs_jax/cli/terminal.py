"""Arguments that commands share, and how commands print tables."""

from collections import UserString
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

from dhfs_jax.errors import InputError

if TYPE_CHECKING:
    from dhfs_jax.model.instance import Instance

Input = Annotated[Path, Argument(help='An instance file or folder, or "furniture" for the built-in case.')]
Format = Annotated[str | None, Option(help="The input's format. Default: found from its content.")]
InstanceChoice = Annotated[str | None, Option(help="In a file with several instances: the number or the name of one.")]
Encoding = Annotated[str | None, Option(help="Of text that is not UTF-8, such as cp1251. Default: found from it.")]
ColumnRoles = Annotated[
    list[str] | None,
    Option(metavar="HEADER=ROLE", help="A column's role, such as job, stage, due_date or ignore. May be repeated."),
]
Blocking = Annotated[bool, Option("--blocking", help="At every stage, a job holds its machine until it can move on.")]
NoWait = Annotated[bool, Option("--no-wait", help="No job waits between any two stages.")]
Seed = Annotated[int, Option(help="The seed of all random choices.")]
Options = Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="A parameter. May be repeated.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress bar.")]


def with_flow_rules(instance: "Instance", blocking: bool, no_wait: bool) -> "Instance":
    """Apply the flags --blocking and --no-wait. A flag that is not given leaves the instance's rule as it is."""
    rules = {}
    if blocking:
        rules["blocking"] = True
    if no_wait:
        rules["no_wait"] = True
    return instance.replace(**rules) if rules else instance


def named_values(pairs: Iterable[str] | None, flag: str = "--option") -> dict[str, str]:
    """Read the NAME=VALUE texts of a repeated flag. A dash in a name stands for an underscore."""
    values = {}
    for pair in pairs or ():
        if "=" not in pair:
            raise InputError(f'{flag}: expected NAME=VALUE, found "{pair}"')
        name, value = pair.split("=", 1)
        values[name.strip().replace("-", "_")] = value.strip()
    return values


def roles_by_column(flags: Iterable[str] | None) -> dict[str, str]:
    """Read the flags --column. A header may itself hold an equals sign."""
    roles: dict[str, str] = {}
    for flag in flags or ():
        header, _, role = (part.strip() for part in flag.rpartition("="))
        if not header or not role:
            raise InputError(f'--column: expected HEADER=ROLE, found "{flag}"')
        if roles.setdefault(header, role) != role:
            raise InputError(f'--column: "{header}" is given two roles, {roles[header]} and {role}. Keep one')
    return roles


class SolutionRow(NamedTuple):
    """A line of `print_objectives`: a solution's name or number, a value for each objective, and any further cells."""

    solution: str | int
    values: Sequence[float]
    remarks: Sequence[Any] = ()


class _Number(UserString):
    """Text that a table aligns as a number."""


def print_objectives(
    instance: "Instance", objectives: Sequence[str], rows: Sequence[SolutionRow], remark_titles: Sequence[str] = ()
) -> None:
    """Print solutions' values, with the instance's units and with equally many digits down each column."""
    from dhfs_jax.formats.readable import digits_for, readable, titled

    column_digits = [digits_for(row.values[column] for row in rows) for column in range(len(objectives))]
    cells = []
    for row in rows:
        numbers = [_Number(readable(value, digits)) for value, digits in zip(row.values, column_digits, strict=False)]
        cells.append([row.solution, *numbers, *row.remarks])
    print_table(["solution", *(titled(instance, name) for name in objectives), *remark_titles], cells)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 10) -> None:
    from dhfs_jax.formats.text_tables import plain_table

    print(plain_table(header, rows, digits))
