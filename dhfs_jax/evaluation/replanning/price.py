"""What changes to a running plan cost, in the units of the objectives."""

from typing import Any, NamedTuple

import numpy as np

from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.objectives import CHANGES
from dhfs_jax.model.fields import POWERS
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.common.routes import typical_time

# By default, a change must gain this share of a typical operation. On the simulated plants, a delay of a few minutes
# takes about as many changes to mend, so a higher price would leave small delays as they are.
_SHARE_OF_AN_OPERATION = 0.01
# So low a price would let an overloaded plant be planned anew, as every change gains much there. So it holds only for
# an allowance of changes, which is this share of the open operations.
_ALLOWED_SHARE = 0.145
_FEWEST_ALLOWED = 12
# Each change past the allowance must also gain a whole typical operation, and this share of the objective's value.
_SURCHARGE_ON_THE_VALUE = 0.01

_TIMES = ("makespan", "total_tardiness", "max_tardiness", "flow_time", "setup_time", "order_earliness_tardiness")


class ChangePrice(NamedTuple):
    """The price of changes. Each field is an [objective, 1] array of NumPy or of JAX.

    Attributes:
        absolute: what each change costs.
        relative: the share of the objective's value that each change costs as well.
        allowance: how many changes cost no more than that. It is infinite for a price that the user has set.
    """

    absolute: Any
    relative: Any
    allowance: Any

    def each(self, costs: Any) -> Any:
        """The price of one change within the allowance, in plans with these [objective, plan] costs."""
        return self.absolute + self.relative * abs(costs)

    def of(self, changes: Any, costs: Any) -> Any:
        """The price of all changes of each plan, as an [objective, plan] array."""
        further_changes = (changes - self.allowance).clip(min=0)
        # A whole operation is worth as much as this many changes within the allowance.
        counted_changes = changes + further_changes / _SHARE_OF_AN_OPERATION
        share = counted_changes * self.relative + further_changes * _SURCHARGE_ON_THE_VALUE
        # A negative cost is divided by 1 + share, as more than its whole would make a better value look worse.
        share = share / (1 + share * (costs < 0))
        return counted_changes * self.absolute + share * abs(costs)

    @property
    def is_free(self) -> bool:
        return not self.absolute.any() and not self.relative.any()


def price_for(instance: Instance, evaluator: Evaluator, change_cost: float | None) -> ChangePrice | None:
    """The user's price on the first objective, or else the default on each, or None without an old plan.

    Changes that are an objective themselves have no default price.
    """
    if instance.old_plan is None:
        return None
    if change_cost is None and CHANGES not in evaluator.objectives:
        return default_price(instance, evaluator.names)
    zeros = np.zeros((len(evaluator.objectives), 1))
    absolute = zeros.copy()
    absolute[0] = change_cost or 0
    return ChangePrice(absolute=absolute, relative=zeros, allowance=zeros + np.inf)


def default_price(instance: Instance, objectives: tuple[str, ...]) -> ChangePrice:
    """The price that follows from the instance's scale. The instance must have an old plan.

    An objective whose scale is unknown is taken to be spread evenly over the open operations.
    """
    open_operations = len(instance.old_plan)
    worths = [_worth_of_an_operation(instance, name) or 0 for name in objectives]
    absolute = np.array([[float(f"{_SHARE_OF_AN_OPERATION * worth:.3g}")] for worth in worths])
    return ChangePrice(
        absolute=absolute,
        relative=np.where(absolute > 0, 0, _SHARE_OF_AN_OPERATION / open_operations),
        allowance=np.full(absolute.shape, max(_FEWEST_ALLOWED, int(_ALLOWED_SHARE * open_operations)), float),
    )


def _worth_of_an_operation(instance: Instance, objective: str) -> float | None:
    """Roughly what the objective loses if one job takes a typical operation longer, or None if that is unknown."""
    time = typical_time(instance)
    if objective in _TIMES:
        return time
    if objective == "weighted_tardiness":
        return time * (1 if instance.weight is None else instance.weight.mean())
    if objective == "order_spread":
        return time / len(instance.order_names)
    if objective == "energy":
        powers = (getattr(instance, name) for name in (*POWERS, "standing_power"))
        return time * max(power.mean() for power in powers if power is not None)
    return {"tardy_jobs": 1, "changes": 1 / _SHARE_OF_AN_OPERATION}.get(objective)
