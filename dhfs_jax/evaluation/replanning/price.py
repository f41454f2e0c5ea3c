"""What a change to a running plan costs, in the unit of the first objective."""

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
# So low a price would let an overloaded plant, in which every change gains much, be planned anew. So past this share of
# the open operations, but never before a few, each further change must also gain...
_ALLOWED_SHARE = 0.145
_FEWEST_ALLOWED = 12
# ...a whole typical operation, and this share of the objective's value.
_SURCHARGE_ON_THE_VALUE = 0.01


class ChangePrice(NamedTuple):
    """The price of changes. The fields are numbers, or arrays with an entry for each objective.

    Attributes:
        absolute: what each change costs.
        relative: the share of the objective's value that each change costs as well.
        allowance: how many changes cost no more than that. It is infinite for a price that the user has set.
    """

    absolute: Any
    relative: Any
    allowance: Any

    def each(self, cost: Any) -> Any:
        """The price of one change within the allowance, in a plan whose objective has this cost."""
        return self.absolute + self.relative * abs(cost)

    def of(self, changes: Any, cost: Any) -> Any:
        """The price of all of a plan's changes. It takes the arrays of NumPy or of JAX."""
        further_changes = (changes - self.allowance).clip(min=0)
        surcharge = self.each(cost) / _SHARE_OF_AN_OPERATION + _SURCHARGE_ON_THE_VALUE * abs(cost)
        return changes * self.each(cost) + further_changes * surcharge

    @property
    def is_free(self) -> bool:
        return not self.absolute and not self.relative


def price_for(instance: Instance, evaluator: Evaluator, change_cost: float | None) -> ChangePrice | None:
    """The user's price, or else the default, or None without an old plan. Changes that are an objective are free."""
    if instance.old_plan is None:
        return None
    if change_cost is None and CHANGES not in evaluator.objectives:
        return default_price(instance, evaluator.names[0])
    return ChangePrice(absolute=float(change_cost or 0), relative=0.0, allowance=np.inf)


def default_price(instance: Instance, objective: str) -> ChangePrice:
    """The price that follows from the instance's scale. The instance must have an old plan."""
    open_operations = len(instance.old_plan)
    allowance = float(max(_FEWEST_ALLOWED, int(_ALLOWED_SHARE * open_operations)))
    worth = _worth_of_an_operation(instance, objective)
    if not worth:  # Its value is then taken to be spread evenly over the open operations.
        return ChangePrice(absolute=0.0, relative=_SHARE_OF_AN_OPERATION / open_operations, allowance=allowance)
    return ChangePrice(absolute=float(f"{_SHARE_OF_AN_OPERATION * worth:.3g}"), relative=0.0, allowance=allowance)


def _worth_of_an_operation(instance: Instance, objective: str) -> float | None:
    """Roughly what the objective loses if one job takes a typical operation longer, or None if that is unknown."""
    time = typical_time(instance)
    if objective in ("makespan", "total_tardiness", "max_tardiness", "flow_time", "setup_time"):
        return time
    if objective == "weighted_tardiness":
        return time * (1 if instance.weight is None else instance.weight.mean())
    if objective == "order_earliness_tardiness":
        return time
    if objective == "order_spread":
        return time / len(instance.order_names)
    if objective == "energy":
        powers = (getattr(instance, name) for name in (*POWERS, "standing_power"))
        return time * max(power.mean() for power in powers if power is not None)
    return {"tardy_jobs": 1, "changes": 1 / _SHARE_OF_AN_OPERATION}.get(objective)
