"""A flow line with finite buffers, simulated for many tasks at once."""

from dataclasses import dataclass, field, fields

import numpy as np

from dhfs_jax.errors import require_count, require_number
from dhfs_jax.model.limits import LIMITS
from dhfs_jax.pct.cycle_times import CycleTimes
from dhfs_jax.pct.history import History


@dataclass(frozen=True, kw_only=True)
class Plant:
    """How lines behave. Times are in the unit of the cycle times.

    Attributes:
        capacity: how many products a buffer holds. A station whose next buffer is full is blocked.
        changeover: what a station needs between products of different types.
        noise: the coefficient of variation of each cycle, which is log-normal.
        stop_rate, stop_time: the chance that a cycle has a short stop, and its mean length, which is exponential.
        warm_up, warm_up_products: the first product's cycles are longer by this share, which then decays.
    """

    times: CycleTimes = field(default_factory=CycleTimes.furniture)
    capacity: int = 3
    changeover: float = 3
    noise: float = 0
    stop_rate: float = 0
    stop_time: float = 20
    warm_up: float = 0
    warm_up_products: float = 5

    def __post_init__(self) -> None:
        require_count("capacity", self.capacity, 1, LIMITS["products in a task"])
        for item in fields(self)[2:]:
            require_number(item.name, getattr(self, item.name), 0, 1 if item.name == "stop_rate" else 1e6)

    def run(self, line: np.ndarray, product_type: np.ndarray, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """For [task] lines and [task, product] types: each product's completion, and its bound without stops."""
        random = np.random.default_rng(seed)
        cycle, buffer = (table[line[:, None], product_type] for table in (self.times.cycle, self.times.buffer))
        fading = np.exp(-np.arange(cycle.shape[1]) / max(self.warm_up_products, 1e-9))[:, None]
        variance = np.log1p(self.noise**2)
        cycle = cycle * (1 + self.warm_up * fading) * random.lognormal(-variance / 2, np.sqrt(variance), cycle.shape)
        stops = (random.random(cycle.shape) < self.stop_rate) * random.exponential(self.stop_time, cycle.shape)
        change = self.changeover * (np.diff(product_type, prepend=product_type[:, :1]) != 0)
        completion, bound = self._completions(np.stack([cycle + stops, cycle]), buffer, change)
        return completion, bound

    def _completions(self, cycle: np.ndarray, buffer: np.ndarray, change: np.ndarray) -> np.ndarray:
        """A product leaves a station once the product `capacity` places ahead has left the next buffer."""
        *_, products, stations = cycle.shape
        start, completion = np.zeros_like(cycle), np.zeros(cycle.shape[:-1])
        left = np.zeros_like(cycle[..., 0, :])
        for product in range(products):
            arrival = np.zeros(cycle.shape[:2])
            for station in range(stations):
                start[..., product, station] = np.maximum(arrival, left[..., station] + change[:, product])
                left[..., station] = start[..., product, station] + cycle[..., product, station]
                if station + 1 < stations and product >= self.capacity:
                    left[..., station] = np.maximum(
                        left[..., station], start[..., product - self.capacity, station + 1]
                    )
                arrival = left[..., station] + buffer[:, product, station]
            completion[..., product] = left[..., -1]
        return completion


def simulate(
    plant: Plant | None = None, products: int = 10_000, *, longest: int = 40, mixed: float = 0.2, seed: int = 0
) -> History:
    """A simulated history: tasks of 1 to `longest` products on random lines. The share `mixed` changes type midway."""
    require_count("products", products, 1, LIMITS["table rows"] - 2)
    require_count("longest", longest, 1, LIMITS["products in a task"])
    require_number("mixed", mixed, 0, 1)
    plant, random = plant or Plant(), np.random.default_rng([seed, 1])
    lines, kinds, _ = plant.times.cycle.shape
    ends = np.minimum(random.integers(1, longest + 1, products).cumsum(), products)
    length = np.diff(np.unique(ends), prepend=0)
    line, (first, second) = random.integers(lines, size=len(length)), random.integers(kinds, size=(2, len(length), 1))
    switch = np.where(random.random(len(length)) < mixed, random.integers(1, length + 1), longest)
    kind = np.where(np.arange(length.max()) < switch[:, None], first, second)
    task, product = np.nonzero(np.arange(length.max()) < length[:, None])
    completion, bound = (values[task, product].round(3) for values in plant.run(line, kind, seed))
    names = [str(number + 1) for number in range(len(length))]
    return History(
        plant.times.lines, plant.times.product_types, names, line[task], task, kind[task, product], completion, bound
    )
