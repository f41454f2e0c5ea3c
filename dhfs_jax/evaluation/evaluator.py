"""The record inside a `Problem`: a shop, its objectives and its rules. Kernels, operators and algorithms take this.

*Values* are objectives in their natural sign. *Costs* are the same with the maximised ones negated, so that less is
always better. A *block* is as many individuals as a kernel decodes at once.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax.struct import PyTreeNode, field
from jax import Array
from jaxtyping import Float

from dhfs_jax.device.columns import scatter
from dhfs_jax.device.loops import in_blocks
from dhfs_jax.device.profile import PROFILES
from dhfs_jax.device.reductions import largest
from dhfs_jax.device.sharding import map_over_devices
from dhfs_jax.device.trees import choose, tile
from dhfs_jax.errors import InputError
from dhfs_jax.evaluation.breaches import with_breach
from dhfs_jax.evaluation.fast.numbered import decode_numbered
from dhfs_jax.evaluation.fast.numbered_shift import RightShift
from dhfs_jax.evaluation.fast.register import decode_register
from dhfs_jax.evaluation.general.decode import decode_general, outcome_of, sorts
from dhfs_jax.evaluation.general.records import Operations
from dhfs_jax.evaluation.general.right_shift import shift_right
from dhfs_jax.evaluation.objectives import BuiltIn, Objective, Timetable
from dhfs_jax.evaluation.outcome import PAST_DEADLINES, Outcome, PerIndividual, Tally, Variant
from dhfs_jax.evaluation.population import Costs, Population, job_of, line_of, parts_of
from dhfs_jax.evaluation.replanning.changes import compared
from dhfs_jax.evaluation.replanning.ordered import decode_ordered
from dhfs_jax.evaluation.replanning.tables import OldPlanTables
from dhfs_jax.evaluation.scenarios import Risk
from dhfs_jax.evaluation.shop import Shop

_PARTS_FOR_FAST_KERNELS = {"code", "machine", "backward", "in_order", "closed"}  # of a `Population`


class Decoded(NamedTuple):
    """One decoded block of individuals."""

    outcome: Outcome
    operations: Any  # the `Operations` if the general kernel has decoded the block, and otherwise None
    costs: Costs  # These take no account of hard rules: see `worst_if_invalid`.


class Evaluator(PyTreeNode):
    """Everything that it takes to compute a population's objectives.

    Attributes:
        shop: the instance as device arrays.
        objectives: what to compute, in order.
        right_shift: whether schedules are shifted right before they are judged.
        risks: a measure for each objective if the shop's variants are scenarios, and otherwise None. Hard rules are
            judged on the plain times, which are the last variant of a shop with scenarios that can break a rule.
        devices: the most devices to use.
        old_plan: the plan against which changes count, or None if nothing needs it.
        names_all_machines: a promise that each solution with an `order` names a machine that can do each operation.
    """

    shop: Shop
    objectives: tuple[BuiltIn | Objective, ...] = field(pytree_node=False)
    right_shift: bool = field(pytree_node=False)
    risks: tuple[Risk, ...] | None = field(pytree_node=False)
    devices: int = field(pytree_node=False)
    old_plan: OldPlanTables | None = None
    names_all_machines: bool = field(pytree_node=False, default=False)

    @property
    def names(self) -> tuple[str, ...]:
        """The objectives' names."""
        return tuple(objective.name for objective in self.objectives)

    @property
    def signs(self) -> np.ndarray:
        """The factors between values and costs: −1 for each maximised objective, and 1 for the others."""
        return np.array([_sign(objective) for objective in self.objectives], np.float32)

    @property
    def from_origin(self) -> np.ndarray:
        """For each objective, whether its cost counts from the shop's origin and not from time 0."""
        return np.array([name == "makespan" for name in self.names])

    @property
    def has_custom_objective(self) -> bool:
        """Whether some objective is a function of the user's."""
        return any(isinstance(objective, Objective) for objective in self.objectives)

    @property
    def waiting_pays(self) -> bool:
        """Whether an operation may start later than it could, because that can improve an objective.

        It never may with the workload balance, which waiting would only feign, or with a user's objective, which it
        might fool.
        """
        names = set(self.names)
        if "workload_balance" in names or self.has_custom_objective:
            return False
        idling_takes_power = bool(set(self.shop.power) - {"processing_power"})
        saves_energy = "energy" in names and idling_takes_power
        return saves_energy or "order_spread" in names or "order_earliness_tardiness" in names

    @property
    def scenarios(self) -> int:
        """How many decodings an individual takes."""
        return 1 if self.risks is None else self.shop.variants

    @property
    def block(self) -> int:
        """How many individuals to decode at once."""
        decodings = PROFILES[self.shop.profile].block(self.shop.jobs * self.shop.stages)
        return max(1, decodings // self.scenarios)

    def devices_for(self, individuals: int) -> int:
        """Count the devices that would get a whole block. With less, more time would go to waiting than is saved."""
        return max(1, min(self.devices, individuals // self.block))

    def devices_to_share(self, individuals: int) -> int:
        """Return among how many devices to divide this many individuals, which is one or all.

        A program holds its devices from start to end. So work that is worth dividing is divided among all of them.
        """
        return self.devices if self.devices_for(individuals) > 1 else 1

    def values(self, population: Population) -> Float[Array, "individual objective"]:
        """Compute the objectives as users see them: in their natural sign, and with a row for each individual."""
        values = self.costs(population).T * self.signs
        if self.shop.origin is None:
            return values
        return values + self.shop.origin * self.from_origin

    def costs(self, population: Population) -> Costs:
        """Compute the objectives to minimise, on as many devices as pay."""
        return map_over_devices(local_costs, self, population, self.devices_to_share(len(population)))

    def decode(
        self, population: Population, variant: Variant = 0, *, timetables: bool = False, tallies: Sequence[Tally] = ()
    ) -> Decoded:
        """Decode one block with the quickest kernel that can.

        Args:
            population: the block.
            variant: the shop's variant to decode on. In a mirrored shop, `population.backward` overrides it.
            timetables: whether the caller needs every operation, which only the general kernel gives.
            tallies: what the caller will read from the outcome, for a fast kernel to carry beside the objectives'.
        """
        if population.backward is not None and self.shop.mirrored:
            variant = population.backward.astype(jnp.int32)
        needs_operations = timetables or self.has_custom_objective or self.old_plan is not None
        outcome = None if needs_operations else self._outcome_of_a_fast_kernel(population, variant, tallies)
        if outcome is not None:
            return Decoded(outcome=outcome, operations=None, costs=self._costs_of(outcome, None))

        operations = self._timetables_of(population, variant)
        if self.right_shift:
            operations = self._shifted_right(operations, population, variant)
        return self._judged(operations, variant)

    def decode_in_all_scenarios(self, population: Population) -> Decoded:
        """Decode one block in every scenario, side by side as one wider block, and give the costs' risk measures.

        The outcome and the operations are those of the wider block. Its last individuals are in the last variant, which
        has the plain times if a hard rule can be broken. Without scenarios, this is `decode`.
        """
        if self.risks is None:
            return self.decode(population)
        individuals = len(population)
        variant = jnp.repeat(jnp.arange(self.scenarios, dtype=jnp.int32), individuals)
        decoded = self.decode(tile(population, self.scenarios), variant)
        by_scenario = decoded.costs.reshape(-1, self.scenarios, individuals)
        if self.shop.can_breach:  # The last variant is then no scenario.
            by_scenario = by_scenario[:, :-1]
        costs = [risk(objective_costs) for risk, objective_costs in zip(self.risks, by_scenario, strict=True)]
        return decoded._replace(costs=jnp.stack(costs))

    def _timetables_of(self, population: Population, variant: Variant) -> Operations:
        if population.order is None:
            return decode_general(self.shop, population, variant, holds_delay=self.waiting_pays)
        return decode_ordered(
            self.shop,
            population,
            variant,
            self.old_plan,
            holds_delay=self.waiting_pays,
            names_all_machines=self.names_all_machines,
        )

    def _outcome_of_a_fast_kernel(
        self, population: Population, variant: Variant, callers_tallies: Sequence[Tally]
    ) -> Outcome | None:
        """Return None if neither fast kernel can decode these solutions.

        A shop has a kernel's packed table only if its rules suit that kernel. What remains to be asked here is whether
        the solutions' optional parts and the right shift do.
        """
        shop = self.shop
        if not parts_of(population) <= _PARTS_FOR_FAST_KERNELS:
            return None
        tallies = self._tallies_to_carry(callers_tallies)
        must_tell_machines_apart = population.machine is not None or self.right_shift
        if shop.ticks is not None and not must_tell_machines_apart:
            return decode_register(shop, population, variant, tallies)
        if shop.machine_ticks is None:
            return None
        right_shift = RightShift(keeps_completions=self._keeps_completions) if self.right_shift else None
        return decode_numbered(shop, population, variant, tallies, right_shift)

    def _tallies_to_carry(self, callers_tallies: Sequence[Tally]) -> list[Tally]:
        """List each tally that will be read, once."""
        tallies = [tally for objective in self._built_in_objectives for tally in objective.tallies]
        if self.shop.deadline is not None:
            tallies.append(PAST_DEADLINES)
        return list(dict.fromkeys([*tallies, *callers_tallies]))

    @property
    def _built_in_objectives(self) -> list[BuiltIn]:
        return [objective for objective in self.objectives if isinstance(objective, BuiltIn)]

    @property
    def _keeps_completions(self) -> bool:
        """Whether the right shift must leave every job's completion as it is."""
        return not all(objective.allows_later_completions for objective in self._built_in_objectives)

    def _shifted_right(self, earliest: Operations, population: Population, variant: Variant) -> Operations:
        orders_differ = population.order is not None or sorts(self.shop, population)
        shifted = shift_right(self.shop, earliest, self._keeps_completions, orders_differ)
        if not self.has_custom_objective:
            return shifted
        # Nothing is known of a user's objective. So a schedule is shifted only if that makes no objective worse.
        costs_before = self._judged(earliest, variant).costs
        costs_after = self._judged(shifted, variant).costs
        return choose((costs_after <= costs_before).all(0), shifted, earliest)

    def _judged(self, operations: Operations, variant: Variant) -> Decoded:
        outcome = outcome_of(self.shop, operations, variant)
        if self.old_plan is not None:
            outcome = outcome._replace(**compared(self.shop, self.old_plan, operations)._asdict())
        return Decoded(outcome=outcome, operations=operations, costs=self._costs_of(outcome, operations))

    def _costs_of(self, outcome: Outcome, operations: Any) -> Costs:
        completion = outcome.jobs.completion
        if not self.objectives:
            return completion[:0]
        costs = []
        for objective in self.objectives:
            if isinstance(objective, BuiltIn):
                value = objective.function(outcome)
            else:
                value = _custom_value(objective, _timetables(self.shop, operations))
            costs.append(_sign(objective) * value.astype(completion.dtype))
        return jnp.stack(costs)


def _sign(objective: BuiltIn | Objective) -> int:
    return -1 if objective.maximise else 1


def _custom_value(objective: Objective, timetables: Timetable) -> PerIndividual:
    value = jax.vmap(objective.function, -1)(timetables)
    if jnp.ndim(value) != 1:
        raise InputError(f'objective "{objective.name}" must return one number, found shape {value.shape[1:]}')
    return value


def _timetables(shop: Shop, operations: Operations) -> Timetable:
    """Reorder the operations by job, in the instance's units. Each array has a last axis for the individual."""
    job = job_of(operations.code)

    def by_job(values: Float[Array, "stage position individual"]) -> Float[Array, "job stage individual"]:
        return jax.vmap(scatter, out_axes=1)(values, job)

    def in_instance_time(ticks: Array) -> Array:
        time = ticks / shop.unit
        return time if shop.origin is None else time + shop.origin

    return Timetable(
        line=scatter(line_of(operations.code[0]), job[0]),
        machine=by_job(operations.machine),
        start=in_instance_time(by_job(operations.start)),
        end=in_instance_time(by_job(operations.end)),
    )


@jax.jit  # so that a search which evaluates in several places traces the kernels once
def local_costs(evaluator: Evaluator, population: Population) -> Costs:
    """Compute a population's costs block by block, on this device alone."""
    return in_blocks(partial(_block_costs, evaluator), population, evaluator.block)


def _block_costs(evaluator: Evaluator, population: Population) -> Costs:
    decoded = evaluator.decode_in_all_scenarios(population)
    breach = decoded.outcome.breach
    on_plain_times = None if breach is None else breach[-len(population) :]
    return worst_if_invalid(evaluator.shop, population, decoded.costs, on_plain_times)


def worst_if_invalid(shop: Shop, population: Population, result: Costs, breach: Array | None) -> Costs:
    """Put invalid solutions behind all valid ones.

    One that breaks a hard rule gets the costs of `with_breach`. One with a job on a line that cannot make it gets
    infinite costs, and a cost that is NaN becomes infinite too.
    """
    costs = with_breach(result, breach)
    if shop.eligible is not None:
        has_misplaced_job = largest(~shop.allows(population.line, population.sequence))
        costs = jnp.where(has_misplaced_job, jnp.inf, costs)
    return jnp.where(jnp.isnan(costs), jnp.inf, costs)
