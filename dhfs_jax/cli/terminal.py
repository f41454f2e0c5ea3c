"""Arguments that commands share, and how commands print tables."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from dhfs_jax.errors import InputError

Input = Annotated[Path, Argument(help='An instance file or folder, or "furniture" for the built-in case.')]
Format = Annotated[str | None, Option(help="The input's format. Default: found from its content.")]
Which = Annotated[str | None, Option(help="In a file with several instances: the number or the name of one.")]
Encoding = Annotated[str | None, Option(help="Of text that is not UTF-8, such as cp1251. Default: found from it.")]
Seed = Annotated[int, Option(help="The seed of all random choices.")]
Options = Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="A parameter. May be repeated.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress bar.")]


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
