"""What the network is told about a product: a vector for each line and product type."""

import numpy as np
from jaxtyping import Float

from dhfs_jax.pct.cycle_times import CycleTimes

Descriptors = Float[np.ndarray, "line type feature"]
_MOST_PAIRS = 600  # with more, a pair is described by its line and its type alone


def by_name(lines: int, kinds: int) -> Descriptors:
    """A constant, and one-hot codes of the line, the type and the pair. The pair's is faint, so it is learnt last."""
    line, kind = np.indices((lines, kinds))
    parts: list[np.ndarray] = [np.ones((lines, kinds, 1)), np.eye(lines)[line], np.eye(kinds, dtype=np.float32)[kind]]
    if lines * kinds <= _MOST_PAIRS:
        parts.append(0.5 * np.eye(lines * kinds)[line * kinds + kind])
    return np.concatenate(parts, -1, dtype=np.float32)


def by_cycle_times(times: CycleTimes, unit: float) -> Descriptors:
    """Equation 9's station times with their buffers, the bare cycles, the bottleneck and the whole passage, as logs."""
    stations = times.cycle + times.buffer
    parts = [stations, times.cycle, times.cycle.max(-1, keepdims=True), stations.sum(-1, keepdims=True)]
    logs = np.log(np.concatenate(parts, -1) / unit)
    return np.concatenate([np.ones_like(logs[..., :1]), logs], -1, dtype=np.float32)
