"""When a search ends."""

import math
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any

from dhfs_jax.errors import InputError, require_count

MOST_GENERATIONS = 2**31 - 1


@dataclass(frozen=True)
class Budget:
    """Exactly one of seconds of search, evaluations and generations."""

    time_limit: float | None = None
    evaluations: int | None = None
    generations: int | None = None

    def __post_init__(self) -> None:
        if len(self.given) != 1:
            found = " and ".join(self.given) or "none"
            raise InputError(f"give one of time_limit, evaluations and generations; found {found}")
        limit = self.time_limit
        if limit is not None and (isinstance(limit, bool) or not isinstance(limit, Real) or not 0 < limit < math.inf):
            raise InputError(f"time_limit: expected a number of seconds above 0, found {limit}")
        if self.evaluations is not None:
            require_count("evaluations", self.evaluations, 1, 10**15)
        if self.generations is not None:
            require_count("generations", self.generations, 0, MOST_GENERATIONS)

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def in_generations(self, at_start: int, per_generation: int) -> int:
        """How many whole generations fit after the start."""
        if self.evaluations is not None:
            return min(max(0, self.evaluations - at_start) // per_generation, MOST_GENERATIONS)
        return MOST_GENERATIONS if self.generations is None else self.generations
