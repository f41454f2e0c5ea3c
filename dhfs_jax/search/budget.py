"""When a search ends."""

import math
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any

from dhfs_jax.errors import InputError, require_count

MOST_GENERATIONS = 2**31 - 1  # a search counts them in 32 bits


@dataclass(frozen=True)
class Budget:
    """A limit on a search's seconds, its evaluations or its generations. Exactly one of the three is given."""

    time_limit: float | None = None
    evaluations: int | None = None
    generations: int | None = None

    def __post_init__(self) -> None:
        if len(self.given) != 1:
            found = " and ".join(self.given) or "none"
            raise InputError(f"give one of time_limit, evaluations and generations; found {found}")
        if self.time_limit is not None:
            _require_seconds(self.time_limit)
        if self.evaluations is not None:
            require_count("evaluations", self.evaluations, 1, 10**15)
        if self.generations is not None:
            require_count("generations", self.generations, 0, MOST_GENERATIONS)

    @property
    def given(self) -> dict[str, Any]:
        """The limit that is given, under its name."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    def split(self, share: float) -> tuple["Budget", "Budget"]:
        """Return a share of the budget, and the rest. Neither is less than the least budget."""
        ((name, limit),) = self.given.items()
        if name == "time_limit":
            return Budget(time_limit=share * limit), Budget(time_limit=(1 - share) * limit)
        least = 1 if name == "evaluations" else 0
        first = int(share * limit)
        return Budget(**{name: max(least, first)}), Budget(**{name: max(least, limit - first)})

    def in_generations(self, evaluations_at_start: int, evaluations_per_generation: int) -> int:
        """Return how many whole generations fit, given how many evaluations the start and each generation take."""
        if self.generations is not None:
            return self.generations
        if self.evaluations is not None:
            left_after_start = max(0, self.evaluations - evaluations_at_start)
            return min(left_after_start // evaluations_per_generation, MOST_GENERATIONS)
        return MOST_GENERATIONS


def _require_seconds(time_limit: Any) -> None:
    is_number = isinstance(time_limit, Real) and not isinstance(time_limit, bool)
    if not (is_number and 0 < time_limit < math.inf):
        raise InputError(f"time_limit: expected a number of seconds above 0, found {time_limit}")
