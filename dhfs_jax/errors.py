"""How the package tells a user that the input is wrong, or worth a second look."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the place and the cause."""


class Notice(UserWarning):
    """The input was usable, but something in it was ignored or assumed."""


def notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=2)


def require_known(kind: str, name: object, known: Iterable[str]) -> None:
    """Refuse a name that is not among `known`, and suggest the nearest one."""
    choices = list(known)
    if name in choices:
        return
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
    listed = ", ".join(choices[:30]) + (", ..." if len(choices) > 30 else "")
    raise InputError(f'unknown {kind} "{name}".{hint} Choose from: {listed or "(none)"}')


def require_count(name: str, value: object, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name}: expected a whole number from {least:,} to {most:,}, found {value}")


def require_seed(seed: object) -> None:
    require_count("seed", seed, 0, 2**63 - 1)


def require_number(name: str, value: Any, least: float, most: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name}: expected a number from {least:g} to {most:g}, found {value}")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` before the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
