"""Arguments that commands share, and how commands print tables."""

from collections import UserString
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from dhfs_jax.errors import InputError

if TYPE_CHECKING:
    from dhfs_jax.model.instance import Instance

Input = Annotated[Path, Argument(help='An instance file or folder, or "furniture" for the built-in case.')]
Format = Annotated[str | None, Option(help="The input's format. Default: found from its content.")]
Which = Annotated[str | None, Option(help="In a file with several instances: the number or the name of one.")]
Encoding = Annotated[str | None, Option(help="Of text that is not UTF-8, such as cp1251. Default: found from it.")]
Blocking = Annotated[bool, Option("--blocking", help="At every stage, a job holds its machine until it can move on.")]
NoWait = Annotated[bool, Option("--no-wait", help="No job waits between any two stages.")]
Seed = Annotated[int, Option(help="The seed of all random choices.")]
Options = Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="A parameter. May be repeated.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress bar.")]


def with_ways(instance: "Instance", blocking: bool, no_wait: bool) -> "Instance":
    ways = {name: True for name, is_given in (("blocking", blocking), ("no_wait", no_wait)) if is_given}
    return instance.replace(**ways) if ways else instance


def print_objectives(instance: "Instance", names: Sequence[str], rows: Sequence[Sequence[Any]], *more: str) -> None:
    """A row has a solution's name, its values, and any remarks."""
    from dhfs_jax.formats.readable import digits_for, readable, titled

    digits = [digits_for(row[at] for row in rows) for at in range(1, len(names) + 1)]
    shown = (
        [row[0], *(_Number(readable(*own)) for own in zip(row[1:], digits, strict=False)), *row[len(names) + 1 :]]
        for row in rows
    )
    print_table(["solution", *(titled(instance, name) for name in names), *more], shown)


class _Number(UserString):
    """Text that a table aligns as a number."""


def named_values(pairs: Iterable[str] | None, flag: str = "--option") -> dict[str, str]:
    for pair in pairs or ():
        if "=" not in pair:
            raise InputError(f'{flag}: expected NAME=VALUE, found "{pair}"')
    return {
        name.strip().replace("-", "_"): value.strip() for name, value in (pair.split("=", 1) for pair in pairs or ())
    }


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 10) -> None:
    from dhfs_jax.formats.text_tables import plain_table

    print(plain_table(header, rows, digits))
