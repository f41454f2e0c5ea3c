"""The pictures that a result's folder holds. Those who draw them come later in the package, and enter them here."""

from collections.abc import Callable
from typing import Any

PICTURES: dict[str, Callable[[Any], str]] = {}  # a file's name, and what makes its text from a Result
