"""An instance, its objectives and its decoding rules, as one pytree that evaluates populations."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dhfs_jax.errors import InputError, require_count, require_known
from dhfs_jax.evaluation.columns import choose, in_blocks, largest, scatter, take, tile
from dhfs_jax.evaluation.devices import block_size, replicated, spread
from dhfs_jax.evaluation.general import Operations, decode_general, outcome_of
from dhfs_jax.evaluation.objectives import BuiltIn, Objective, ObjectiveLike, Timetable, resolve_objectives
from dhfs_jax.evaluation.outcome import Outcome, Variant
from dhfs_jax.evaluation.population import Costs, Population, job_of, line_of
from dhfs_jax.evaluation.random_keys import from_keys
from dhfs_jax.evaluation.register import decode_register
from dhfs_jax.evaluation.right_shift import can_shift, shift_right
from dhfs_jax.evaluation.scenarios import Risk, sample_scenarios
from dhfs_jax.evaluation.shop import Shop, build_shop
from dhfs_jax.model.instance import DISPATCH_RULES, Instance
from dhfs_jax.model.limits import LIMITS, require_within
from dhfs_jax.model.schedule import Schedule

MACHINE_RULES = ("free_first", "finish_first")


@dataclass(frozen=True)
class Rules:
    """What a compiled evaluator depends on, besides the shop's shapes."""

    objectives: tuple[BuiltIn | Objective, ...]
    right_shift: bool
    risks: tuple[Risk, ...] | None
    devices: int


@jax.tree_util.register_pytree_node_class
class Problem:
    """Evaluates whole populations. It is a pytree, so it can be an argument of a jitted function.

    Args:
        objectives: names, `Objective`s or functions. Default: the instance's own.
        dispatch: "permutation", "fifo", or "mixed" to let each solution choose. Default: the instance's own,
            or else "permutation".
        machine_rule: "free_first", or "finish_first" to take the machine that ends the operation first.
        right_shift: evaluate schedules after the energy-saving right shift.
        scenarios: how many scenarios to sample from an uncertain instance, with `seed`; 0 uses its plain times.
        risk: "mean", "quantile:LEVEL" or "cvar:LEVEL" over the scenarios, for all objectives or by name.
        devices: how many of this machine's devices to use. Default: all.
    """

    def __init__(
        self,
        instance: Instance,
        objectives: ObjectiveLike | Iterable[ObjectiveLike] | None = None,
        dispatch: str | None = None,
        *,
        machine_rule: str = "free_first",
        right_shift: bool = False,
        scenarios: int = 0,
        risk: str | Mapping[str, str] = "mean",
        seed: int | tuple[int, ...] = 0,
        devices: int | None = None,
    ) -> None:
        chosen = resolve_objectives(instance, objectives)
        self.instance, self.machine_rule = instance, machine_rule
        self.dispatch = dispatch or instance.dispatch or "permutation"
        require_known("dispatch rule", self.dispatch, DISPATCH_RULES)
        require_known("machine rule", machine_rule, MACHINE_RULES)
        require_count("scenarios", scenarios, 0, LIMITS["scenarios"])
        devices = jax.local_device_count() if devices is None else devices
        require_count("devices", devices, 1, jax.local_device_count())
        risks = _risks(risk, [objective.name for objective in chosen])
        if scenarios and right_shift:
            raise InputError("the right shift needs known times, so it cannot be combined with scenarios")
        if not scenarios and any(item.kind != "mean" for item in risks):
            raise InputError("a risk measure needs scenarios: say how many to sample")
        self._shop = self._build(sample_scenarios(instance, scenarios, seed) if scenarios else [instance])
        self._rules = Rules(chosen, right_shift and can_shift(self._shop), risks if scenarios else None, devices)

    def _build(self, variants: list[Instance], mirrored: bool = False, dtype: Any = np.float32) -> Shop:
        fifo, finish_first = self.dispatch != "permutation", self.machine_rule == "finish_first"
        return build_shop(variants, fifo=fifo, finish_first=finish_first, mirrored=mirrored, dtype=dtype)

    def tree_flatten(self) -> tuple[tuple[Shop], Rules]:
        return (self._shop,), self._rules

    @classmethod
    def tree_unflatten(cls, rules: Rules, children: tuple[Shop]) -> "Problem":
        problem = object.__new__(cls)
        problem._shop, problem._rules = children[0], rules
        return problem

    @property
    def objectives(self) -> tuple[str, ...]:
        return tuple(objective.name for objective in self._rules.objectives)

    @property
    def signs(self) -> np.ndarray:
        """−1 for each maximised objective and 1 for the others: values × signs are all to be minimised."""
        return np.array([-1 if objective.maximise else 1 for objective in self._rules.objectives], np.float32)

    def random_population(self, key: Array, size: int) -> Population:
        """Uniformly random sequences and eligible lines."""
        require_count("population", size, 1, LIMITS["numbers in a population"])
        require_within("numbers in a population", size * self._shop.jobs)
        return _random_population(self._shop, key, size, devices_for(self, size))

    def population(self, sequence: Any, line: Any = 0, machine: Any = None) -> Population:
        """From [individual, position] job sequences, [individual, job] lines and [individual, job, stage] machines.

        A machine of −1, or one that cannot do the operation, leaves the choice to the machine rule.
        """
        shop = self._shop
        sequence = jnp.atleast_2d(jnp.asarray(sequence, jnp.int32))
        if sequence.ndim != 2 or sequence.shape[1] != shop.jobs or np.shape(line)[-1:] not in ((), (shop.jobs,)):
            raise InputError(f"expected {shop.jobs} entries a row in `sequence` and in `line`")
        line = jnp.broadcast_to(jnp.asarray(line, jnp.int32), sequence.shape)
        if not isinstance(sequence + line, jax.core.Tracer):
            if (np.sort(sequence) != np.arange(shop.jobs)).any():
                raise InputError(f"sequence: each row must hold the jobs 0 to {shop.jobs - 1} once each")
            if line.min() < 0 or line.max() >= shop.lines:
                raise InputError(f"line: expected indices from 0 to {shop.lines - 1}")
        if machine is not None:
            machine = jnp.broadcast_to(jnp.asarray(machine, jnp.int32), (*sequence.shape, shop.stages)).T
        return Population.from_vectors(sequence.T, line.T, shop.lines).replace(machine=machine)

    def from_keys(self, keys: Float[Array | np.ndarray, "individual 2*job"]) -> Population:
        """From random keys in [0, 1]: each job's priority (least first), then each job's choice of line."""
        if np.shape(keys)[1:] != (2 * self._shop.jobs,):
            raise InputError(f"keys: expected shape (individuals, {2 * self._shop.jobs}), found {np.shape(keys)}")
        return _from_keys(self._shop, jnp.asarray(keys, jnp.float32).T)

    def evaluate(self, population: Population) -> Float[Array, "individual objective"]:
        """Objectives in their natural sign, in 32 bits. A job on a line that cannot make it gives the worst value."""
        if population.code.shape[0] != self._shop.jobs:
            raise InputError(f"the population has {population.code.shape[0]} jobs, the problem {self._shop.jobs}")
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in (population.code, self._shop.time))
        everywhere = not traced and devices_for(self, len(population)) > 1
        return _evaluate(self._on_every_device if everywhere else self, population)

    def schedules(self, population: Population) -> list[Schedule]:
        """Each individual's timetable on the instance's plain times, decoded in 64 bits."""
        return exact_schedules(self, population)

    def to_pymoo(self) -> Any:
        """A vectorised pymoo problem over the keys of `from_keys`, whose objectives are values × `signs`."""
        from dhfs_jax.evaluation.pymoo_problem import KeysProblem

        return KeysProblem(
            lambda keys: self.evaluate(self.from_keys(keys)) * self.signs, self._shop.jobs, len(self.signs)
        )

    @cached_property
    def _on_every_device(self) -> "Problem":
        return jax.device_put(self, replicated(self._rules.devices))

    def __repr__(self) -> str:
        return f"Problem(jobs={self._shop.jobs}, objectives={self.objectives})"


def _risks(risk: str | Mapping[str, str], names: list[str]) -> tuple[Risk, ...]:
    by_name = risk if isinstance(risk, Mapping) else dict.fromkeys(names, risk)
    for name in by_name:
        require_known("objective in `risk`", name, names)
    return tuple(Risk.parse(by_name.get(name, "mean")) for name in names)


def shop_of(problem: Problem) -> Shop:
    return problem._shop


def rules_of(problem: Problem) -> Rules:
    return problem._rules


def altered(problem: Problem, shop: Shop | None = None, **rules: Any) -> Problem:
    """A copy with another shop, or other rules."""
    twin = copy.copy(problem)
    twin.__dict__.pop("_on_every_device", None)
    twin._shop, twin._rules = problem._shop if shop is None else shop, replace(problem._rules, **rules)
    return twin


def can_mirror(instance: Instance) -> bool:
    """Whether a schedule of the plant with its stages reversed, read from its end, is one of the plant itself."""
    dated = (instance.release, instance.setup_time, instance.downtime, instance.resource_need)
    return all(data is None for data in dated) and bool((instance.machines == instance.machines[:, ::-1]).all())


def rebuilt(problem: Problem, *, mirrored: bool, dtype: Any = np.float32) -> Problem:
    """The problem on its plain times, with or without the plant's mirror image as a second variant."""
    instance = problem.instance
    mirror = [Instance(instance.processing_time[:, :, ::-1], instance.machines)] if mirrored else []
    return altered(problem, problem._build([instance, *mirror], mirrored, dtype), risks=None)


def individuals_per_block(problem: Problem) -> int:
    shop = shop_of(problem)
    block = block_size(shop.jobs * shop.stages)
    return block if rules_of(problem).risks is None else max(1, block // shop.variants)


def devices_for(problem: Problem, individuals: int) -> int:
    """Small populations stay on one device, where no time goes to waiting for the others."""
    devices = rules_of(problem).devices
    return devices if individuals >= devices * individuals_per_block(problem) else 1


@partial(jax.jit, static_argnums=(2, 3))
def _random_population(shop: Shop, key: Array, size: int, devices: int) -> Population:
    def block(shared: tuple[Shop, Array], numbers: Array) -> Population:
        shop, key = shared
        return from_keys(shop, jax.random.uniform(jax.random.fold_in(key, numbers[0]), (2 * shop.jobs, len(numbers))))

    def share(shared: tuple[Shop, Array], numbers: Array) -> Population:
        return in_blocks(partial(block, shared), numbers, block_size(4 * shop.jobs))

    return spread(share, (shop, key), jnp.arange(size), devices)


_from_keys = jax.jit(from_keys)


@jax.jit
def _evaluate(problem: Problem, population: Population) -> Array:
    return costs(problem, population).T * problem.signs


def costs(problem: Problem, population: Population) -> Costs:
    """Objectives to minimise, on as many devices as pay."""
    return spread(local_costs, problem, population, devices_for(problem, len(population)))


@jax.jit  # so that a search which evaluates in several places traces the kernels once
def local_costs(problem: Problem, population: Population) -> Costs:
    return in_blocks(partial(_block_costs, problem), population, individuals_per_block(problem))


def _block_costs(problem: Problem, population: Population) -> Costs:
    risks, shop = rules_of(problem).risks, shop_of(problem)
    if risks is None:
        result = decode(problem, population)[2]
    else:
        result = jnp.stack([risk(c) for risk, c in zip(risks, scenario_costs(problem, population), strict=True)])
    return worst_if_invalid(shop, population, result)


def worst_if_invalid(shop: Shop, population: Population, result: Costs) -> Costs:
    if shop.eligible is not None:
        result = jnp.where(largest(~shop.allows(population.line, population.sequence)), jnp.inf, result)
    return jnp.where(jnp.isnan(result), jnp.inf, result)


def scenario_costs(problem: Problem, population: Population) -> Float[Array, "objective scenario individual"]:
    """Every individual in every scenario, side by side as one wider population."""
    count = shop_of(problem).variants
    variant = jnp.repeat(jnp.arange(count, dtype=jnp.int32), len(population))
    return decode(problem, tile(population, count), variant)[2].reshape(-1, count, len(population))


def decode(
    problem: Problem, population: Population, variant: Variant = 0, *, timetables: bool = False
) -> tuple[Outcome, Any, Costs]:
    """One block's outcome, its operations (if the general kernel was needed or `timetables` asks), and its costs."""
    shop, rules = shop_of(problem), rules_of(problem)
    if population.backward is not None and shop.mirrored:
        variant = population.backward.astype(jnp.int32)
    custom = any(isinstance(objective, Objective) for objective in rules.objectives)
    if shop.ticks is not None and not (timetables or custom or rules.right_shift or population.machine is not None):
        outcome = decode_register(shop, population, variant)
        return outcome, None, _costs_of(problem, outcome, None)

    operations = plain = decode_general(shop, population, variant)
    if rules.right_shift:
        keep = any(isinstance(item, BuiltIn) and not item.allows_later_completions for item in rules.objectives)
        operations = shift_right(shop, plain, keep)
        if custom:  # nothing is known of a researcher's objective, so compare
            before, after = (_costs_of(problem, outcome_of(shop, ops, variant), ops) for ops in (plain, operations))
            operations = choose((after <= before).all(0), operations, plain)
    outcome = outcome_of(shop, operations, variant)
    return outcome, operations, _costs_of(problem, outcome, operations)


def _costs_of(problem: Problem, outcome: Outcome, operations: Any) -> Costs:
    values = []
    for objective in rules_of(problem).objectives:
        if isinstance(objective, BuiltIn):
            value = objective.function(outcome)
        else:
            value = jax.vmap(objective.function, -1)(_timetables(outcome.shop, operations))
            if jnp.ndim(value) != 1:
                raise InputError(f'objective "{objective.name}" must return one number, found shape {value.shape[1:]}')
        values.append((-1 if objective.maximise else 1) * value.astype(outcome.completion.dtype))
    return jnp.stack(values) if values else outcome.completion[:0]


def _timetables(shop: Shop, operations: Operations) -> Timetable:
    job = job_of(operations.code)
    by_job = jax.vmap(scatter, out_axes=1)
    start, end = (by_job(times, job) / shop.unit for times in (operations.start, operations.end))
    return Timetable(scatter(line_of(operations.code[0]), job[0]), by_job(operations.machine, job), start, end)


_EXACT_BLOCK = 64


@jax.jit
def _exact_block(problem: Problem, population: Population) -> tuple[Array, ...]:
    operations = decode(problem, population, timetables=True)[1]
    return operations.code, operations.machine, operations.start, operations.end


def exact_schedules(problem: Problem, population: Population) -> list[Schedule]:
    """Decoded in 64 bits, on the instance's plain times."""
    population = jax.device_get(population)
    schedules = []
    with jax.enable_x64(True):
        exact = rebuilt(problem, mirrored=shop_of(problem).mirrored, dtype=np.float64)
        unit, stages = float(shop_of(exact).unit), problem.instance.stages
        for first in range(0, len(population), _EXACT_BLOCK):  # one block size, so one compilation
            block = take(population, np.minimum(first + np.arange(_EXACT_BLOCK), len(population) - 1))
            arrays = jax.device_get(_exact_block(exact, block))
            for index in range(min(_EXACT_BLOCK, len(population) - first)):
                code, machine, start, end = (array[..., index].ravel() for array in arrays)
                stage = np.arange(stages).repeat(problem.instance.jobs)
                if block.backward is not None and block.backward[index]:
                    stage, start, end = stages - 1 - stage, end.max() - end, end.max() - start
                schedules.append(
                    Schedule(
                        np.asarray(job_of(code)), np.asarray(line_of(code)), stage, machine, start / unit, end / unit
                    ).by_machine()
                )
    return schedules
