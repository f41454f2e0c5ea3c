"""How the package tells a user that the input is wrong, or worth a second look."""

import difflib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

_MOST_CHOICES_SHOWN = 30
_MOST_ENTRIES_SHOWN = 10


class InputError(ValueError):
    """The error for bad input: a file, an argument or a setting that cannot be used.

    Its message names the place and the cause, and often the cure. It is a `ValueError`. The `dhfs` command prints the
    message without a traceback, and exits with status 2.
    """


class Notice(UserWarning):
    """The warning for input that was usable, but in which something was ignored or assumed.

    It also tells of a result that needs a second look, such as one that misses a deadline. Python's `warnings` module
    controls it: `warnings.simplefilter("error", dhfs.Notice)` turns notices into errors, and "ignore" hides them.
    """


def notify(message: str) -> None:
    """Give the user a `Notice`."""
    warnings.warn(message, Notice, stacklevel=2)


def first_few(entries: Sequence[str]) -> str:
    """Join the first few entries of a message's list, and count the others."""
    text = "; ".join(entries[:_MOST_ENTRIES_SHOWN])
    others = len(entries) - _MOST_ENTRIES_SHOWN
    return f"{text}; and {others} more" if others > 0 else text


def require_known(kind: str, name: object, known: Iterable[str]) -> None:
    """Refuse a name that is not among `known`, and suggest the nearest one."""
    choices = list(known)
    if name in choices:
        return
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
    listed = ", ".join(choices[:_MOST_CHOICES_SHOWN])
    if len(choices) > _MOST_CHOICES_SHOWN:
        listed += ", ..."
    raise InputError(f'unknown {kind} "{name}".{hint} Choose from: {listed or "(none)"}')


def require_count(name: str, value: object, least: int, most: int) -> None:
    """Refuse anything but a whole number from `least` to `most`. True and False do not count as numbers."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name}: expected a whole number from {least:,} to {most:,}, found {value}")


def require_seed(seed: object) -> None:
    require_count("seed", seed, 0, 2**63 - 1)


def require_number(name: str, value: Any, least: float, most: float) -> None:
    """Refuse anything but a number from `least` to `most`. True and False do not count as numbers."""
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name}: expected a number from {least:g} to {most:g}, found {value}")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` before the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
