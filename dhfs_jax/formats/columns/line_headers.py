"""Tells which headers of a PCT table name a production line: "F1/L2" does, but "Pcs/Box" does not."""

import re
from collections.abc import Sequence

from dhfs_jax.formats.columns.headers import is_amount
from dhfs_jax.formats.columns.measures import measure_in, unit_named
from dhfs_jax.formats.columns.vocabulary import AMOUNTS
from dhfs_jax.formats.plant.places import Line

_SPELT_OUT = re.compile(r"pct[\s_]*in[\s_]*([^(]+?)[\s_]*\(\s*(.+?)\s*\)", re.IGNORECASE)
_SLASHED = re.compile(r"(?:pct[\s_]+in[\s_]+)?([^/(]+?)\s*/\s*([^/]+)", re.IGNORECASE)
_LAST_BRACKET = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")


def without_unit(header: str) -> str:
    """Return the header without a last bracket that holds a unit."""
    bracket = _LAST_BRACKET.search(header)
    if bracket and bracket.start() > 0 and measure_in(bracket[1]).unit:
        return header[: bracket.start()]
    return header


def line_in(header: str) -> Line | None:
    """Return the factory and the line in a header of the form "FACTORY/LINE" or "PCT in FACTORY(LINE)"."""
    for text in (without_unit(header), header):
        match = _SPELT_OUT.fullmatch(text) or _SLASHED.fullmatch(text)
        if match:
            return match[1], match[2]
    return None


def reads_as_ratio(header: str, others: Sequence[Line] = ()) -> bool:
    """Tell whether a header with a slash reads as an amount per something, like "Pcs/Box" or "Boards/Pallet".

    If only the part after the slash suggests so, it is still a line where one of the `others` has the same factory.
    """
    line = line_in(header)
    if line is None or header.lower().startswith("pct"):
        return False
    before_slash, after_slash = line
    counted = re.sub(r"^(net|gross) ", "", before_slash.lower()).rstrip(".")
    if counted in AMOUNTS:
        return True
    ends_in_unit = is_amount(after_slash) or (len(after_slash) > 1 and unit_named(after_slash) is not None)
    is_known_factory = any(factory == before_slash and name != after_slash for factory, name in others)
    return ends_in_unit and not is_known_factory


def stands_out(line: Line, lines: Sequence[Line]) -> bool:
    """Tell whether a line is named so unlike the others that it may be none, as "Old/Shed" beside "F1/L2".

    Such a line shares no name with another and has no digit, while the others share a factory or have digits.
    """
    others = [other for other in lines if other != line]
    shares_name = any(factory == line[0] or name == line[1] for factory, name in others)
    others_share_factory = len({factory for factory, _ in others}) < len(others)
    others_have_pattern = others_share_factory or any(map(_has_digit, others))
    return others_have_pattern and not shares_name and not _has_digit(line)


def _has_digit(line: Line) -> bool:
    return bool(re.search(r"\d", "".join(line)))


def header_of(line: Line, lines: Sequence[Line]) -> str:
    """Return the header under which a line reads back as itself, without a notice."""
    factory, name = line
    short = f"{factory}/{name}"
    is_clear = line_in(short) == line and not reads_as_ratio(short, lines) and not stands_out(line, lines)
    return short if is_clear else f"PCT in {factory}({name})"
