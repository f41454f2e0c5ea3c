"""How pinned jobs enter the window.

Their places in the timeline cannot be known in advance, as the windows change how quickly the plan gets on. So they
wait at the timeline's end, and each enters when the window's jobs have reached the time of its pin.
"""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Int

from dhfs_jax.algorithms.auto.starts.pinned import NOT_PINNED, anchor_of, moved, moved_to_the_end, right_places
from dhfs_jax.device.columns import positions
from dhfs_jax.evaluation.general.records import Operations
from dhfs_jax.evaluation.shop import Shop

_Timeline = Int[Array, " position"]


def with_pinned_jobs_last(shop: Shop, timeline: _Timeline) -> _Timeline:
    """Move the pinned jobs to the timeline's end, where they wait."""
    return moved_to_the_end(shop, timeline[:, None], by_line=False)[:, 0]


def with_due_pins_in_window(
    shop: Shop, timeline: _Timeline, committed: Array, window: _Timeline, operations: Operations
) -> _Timeline:
    """Bring each waiting job whose right place is in the window to that place. `operations` are the window's."""
    code = timeline[:, None]
    position = positions(shop.jobs)
    anchor = anchor_of(shop, code)
    place_in_window = right_places(shop, window[:, None], operations)[jnp.maximum(anchor, 0), 0]
    is_waiting = (anchor != NOT_PINNED) & (position >= committed + len(window))
    enters = is_waiting & (place_in_window < len(window))
    place = jnp.where(enters, committed + place_in_window, position)
    return moved(shop, code, place, by_line=False)[:, 0]
