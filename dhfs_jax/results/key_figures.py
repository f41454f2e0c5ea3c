"""The few numbers by which a planner judges a schedule."""

from typing import NamedTuple

import numpy as np

from dhfs_jax.model.timeline import Timeline
from dhfs_jax.results.orders import Orders
from dhfs_jax.results.utilisation import Bottleneck, Utilisation, bottleneck


class KeyFigures(NamedTuple):
    """Times are in the instance's unit.

    Attributes:
        orders_due: how many orders have a due date or a deadline.
        late_orders: how many of them end after it.
        setups: how many setups there are.
        setup_time: how long they take together.
        end: when the last operation ends.
        bottleneck: the busiest stage.
    """

    orders_due: int
    late_orders: int
    setups: int
    setup_time: float
    end: float
    bottleneck: Bottleneck


def key_figures(timeline: Timeline, orders: Orders, machines: Utilisation) -> KeyFigures:
    return KeyFigures(
        orders_due=int(np.isfinite(orders.due).sum()),
        late_orders=len(orders.latest_first),
        setups=int(np.count_nonzero(timeline.setup)),
        setup_time=float(timeline.setup.sum()),
        end=float(timeline.completion.max()),
        bottleneck=bottleneck(machines),
    )
