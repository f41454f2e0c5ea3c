"""Pins: operations that are fixed in the future."""

from typing import NamedTuple


class Pins(NamedTuple):
    """The shop's pins."""
