"""An instance, its objectives and its decoding rules, as one pytree that evaluates populations."""

from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dhfs_jax.device.compilation.compiler import is_tracing, kernel
from dhfs_jax.device.loops import in_blocks
from dhfs_jax.device.profile import device_count, profile
from dhfs_jax.device.sharding import map_over_devices, replicated
from dhfs_jax.errors import InputError, require_count, require_known
from dhfs_jax.evaluation.building.shop_builder import build_shop, can_breach
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.exact import exact_schedules
from dhfs_jax.evaluation.general.right_shift import can_shift
from dhfs_jax.evaluation.objectives import CHANGES, ObjectiveLike, resolve_objectives
from dhfs_jax.evaluation.population import Population
from dhfs_jax.evaluation.random_keys import from_keys
from dhfs_jax.evaluation.replanning.tables import old_plan_tables
from dhfs_jax.evaluation.scenarios import Risk, sample_scenarios
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.model.checker import require_no_contradictions
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import LIMITS, require_within
from dhfs_jax.model.schedule import Schedule
from dhfs_jax.model.validation import DISPATCH_RULES

MACHINE_RULES = ("free_first", "finish_first")

_OPERATIONS_PER_DRAWN_JOB = 4  # To size the blocks of a random population, a job counts as this many operations.


@jax.tree_util.register_pytree_node_class
class Problem:
    """An instance with its objectives and decoding rules, which evaluates whole populations at once.

    A solution gives each job a line, and each line an order of its jobs. *Decoding* turns that into a schedule, by the
    dispatch rule and the machine rule.

    A problem is a pytree, so it can be an argument of a jitted function. There, all its methods work but `schedules`
    and `to_pymoo`.

    Args:
        instance: the shop and its jobs.
        objectives: one objective or several. Each is the name of a built-in objective, an `Objective`, or a function of
            a `Timetable`. One string may list several names with commas. The default is the instance's own objectives,
            or else the makespan.
        dispatch: the order in which the stages after the first take jobs. "permutation" keeps the solution's order,
            "fifo" takes them as they arrive, and "mixed" lets each solution choose (see `Population.in_order`). The
            default is the instance's own rule, or else "permutation".
        machine_rule: which of a stage's machines takes a job. "free_first" takes the machine that is free first, and
            "finish_first" the one that would end the operation first.
        right_shift: whether to delay operations where that saves idle energy and worsens no objective. It does nothing
            without idle power, or under resources, downtime, blocking, no-wait or work that has begun.
        scenarios: how many scenarios to sample from an instance with uncertain times or failures. Every individual
            meets the same scenarios. 0 uses the instance's plain times.
        risk: how an objective's values in the scenarios become one number. It is "mean", "quantile:LEVEL", or
            "cvar:LEVEL" for the mean of the worst 1 − LEVEL of the scenarios. A mapping gives each objective its own
            measure by name, and the mean to those that it leaves out.
        seed: the seed from which the scenarios are sampled.
        devices: how many of this machine's devices to use. The default is all of them.

    Raises:
        InputError: if a name is unknown, a count is out of range, or an objective needs data that the instance lacks.
            Also if scenarios are asked of an instance without uncertainty or together with the right shift, if a risk
            measure other than the mean has no scenarios, or if work that has begun contradicts the instance.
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
        self.instance = instance
        self.dispatch = dispatch or instance.dispatch or "permutation"
        self.machine_rule = machine_rule
        require_known("dispatch rule", self.dispatch, DISPATCH_RULES)
        require_known("machine rule", machine_rule, MACHINE_RULES)
        require_count("scenarios", scenarios, 0, LIMITS["scenarios"])
        devices = device_count() if devices is None else devices
        require_count("devices", devices, 1, device_count())
        risks = _risks(risk, [objective.name for objective in chosen])
        if scenarios and right_shift:
            raise InputError("the right shift needs known times, so it cannot be combined with scenarios")
        if not scenarios and any(measure.kind != "mean" for measure in risks):
            raise InputError("a risk measure needs scenarios: say how many to sample")
        require_no_contradictions(instance)

        shop = build_shop(
            instance,
            _variants(instance, scenarios, seed),
            fifo=self.dispatch != "permutation",
            finish_first=machine_rule == "finish_first",
        )
        self.evaluator = Evaluator(
            shop=shop,
            objectives=chosen,
            right_shift=right_shift and can_shift(instance, shop),
            risks=risks if scenarios else None,
            devices=devices,
        )
        if CHANGES in chosen or instance.freeze is not None:
            self.evaluator = self.evaluator.replace(old_plan=old_plan_tables(instance, shop))

    def tree_flatten(self) -> tuple[tuple[Evaluator], None]:
        """Take the problem apart for JAX. Only the evaluator passes into a jitted function."""
        return (self.evaluator,), None

    @classmethod
    def tree_unflatten(cls, _: None, children: tuple[Evaluator]) -> "Problem":
        """Put a problem together for JAX. It has its evaluator, but no `instance`, `dispatch` or `machine_rule`."""
        problem = object.__new__(cls)
        (problem.evaluator,) = children
        return problem

    @property
    def objectives(self) -> tuple[str, ...]:
        """The objectives' names, in the order of the columns that `evaluate` returns."""
        return self.evaluator.names

    @property
    def signs(self) -> np.ndarray:
        """A factor for each objective, which is −1 if it is maximised and else 1, so values × signs are minimised."""
        return self.evaluator.signs

    def random_population(self, key: Array, size: int) -> Population:
        """Draw solutions with uniformly random job orders, and with each job on a random line that can make it.

        Args:
            key: a JAX random key, such as `jax.random.key(0)`.
            size: how many individuals to draw.

        Returns:
            The population.

        Raises:
            InputError: if `size` is not a whole number from 1, or if the population would be too large.
        """
        shop = self.evaluator.shop
        require_count("population", size, 1, LIMITS["numbers in a population"])
        require_within("numbers in a population", size * shop.jobs)
        return _random_population(shop, key, size, self.evaluator.devices_to_share(size))

    def population(self, sequence: Any, line: Any = 0, machine: Any = None) -> Population:
        """Make a population from your own solutions, given with a row for each individual.

        Each line takes its jobs in the order in which they stand in the sequence. All indices count from 0.

        Args:
            sequence: a permutation of all jobs for each individual, with shape [individual, position]. A single
                permutation makes a population of one.
            line: each job's line, with shape [individual, job]. A single row holds for all individuals, and a single
                number for all jobs.
            machine: each operation's machine, with shape [individual, job, stage] or one that broadcasts to it. An
                entry of −1, or a machine that cannot do the operation, leaves the choice to the machine rule. So does
                None, for all operations.

        Returns:
            The population.

        Raises:
            InputError: if a row of `sequence` or `line` has the wrong length, if a sequence is no permutation of the
                jobs, or if a line does not exist. Inside a jitted function, only the lengths are checked.
        """
        shop = self.evaluator.shop
        sequence = jnp.atleast_2d(jnp.asarray(sequence, jnp.int32))
        sequence_fits = sequence.ndim == 2 and sequence.shape[1] == shop.jobs
        if not sequence_fits or np.shape(line)[-1:] not in ((), (shop.jobs,)):
            raise InputError(f"expected {shop.jobs} entries a row in `sequence` and in `line`")
        line = jnp.broadcast_to(jnp.asarray(line, jnp.int32), sequence.shape)
        is_traced = isinstance(sequence + line, jax.core.Tracer)  # The sum is traced if either of the two is.
        if not is_traced:
            _require_valid_solutions(shop, sequence, line)
        if machine is not None:
            machine = jnp.broadcast_to(jnp.asarray(machine, jnp.int32), (*sequence.shape, shop.stages)).T
        return Population.from_vectors(sequence.T, line.T, shop.lines).replace(machine=machine)

    def from_keys(self, keys: Float[Array | np.ndarray, "individual 2*job"]) -> Population:
        """Make a population from random keys, so that an optimiser over real numbers can search for schedules.

        Args:
            keys: numbers from 0 to 1, with shape [individual, 2 × jobs]. The first half of a row has each job's
                priority, and the least goes first. The second half chooses each job's line: the range from 0 to 1 is
                cut into equal parts, one for each line that can make the job.

        Returns:
            The population.

        Raises:
            InputError: if `keys` has another shape.
        """
        shop = self.evaluator.shop
        if np.shape(keys)[1:] != (2 * shop.jobs,):
            raise InputError(f"keys: expected shape (individuals, {2 * shop.jobs}), found {np.shape(keys)}")
        return _from_keys(shop, jnp.asarray(keys, jnp.float32).T)

    def evaluate(self, population: Population) -> Float[Array, "individual objective"]:
        """Compute every objective for every individual, in 32 bits.

        A solution that breaks a hard rule, such as a deadline, gets values past 10¹⁶, which grow with the time by which
        it does so. One with a job on a line that cannot make it gets infinity. For a maximised objective, both are
        negative. Under scenarios, each value is the objective's risk measure.

        Args:
            population: the solutions.

        Returns:
            The values in their natural sign, with shape [individual, objective].

        Raises:
            InputError: if the population has another number of jobs than the instance, or if an objective of your own
                does not return one number.
        """
        evaluator = self.evaluator
        jobs = population.code.shape[0]
        if jobs != evaluator.shop.jobs:
            raise InputError(f"the population has {jobs} jobs, the problem {evaluator.shop.jobs}")
        evaluate = _evaluate_custom if evaluator.has_custom_objective else _evaluate
        if not is_tracing(self, population) and evaluator.devices_to_share(len(population)) > 1:
            evaluator = self._on_every_device
        return evaluate(evaluator, population)

    def schedules(self, population: Population) -> list[Schedule]:
        """Decode every individual into a whole schedule.

        This runs on the CPU in 64 bits, and on the instance's plain times even if the problem has scenarios. It is much
        slower than `evaluate`, so use it for the few solutions that you want to see.

        Args:
            population: the solutions.

        Returns:
            A `Schedule` for each individual, in their order.
        """
        return exact_schedules(self.instance, self.evaluator, population)

    def to_pymoo(self) -> Any:
        """Wrap the problem for pymoo's algorithms.

        Returns:
            A vectorised pymoo problem whose variables are the keys of `from_keys`. pymoo minimises, so its objectives
            are this problem's values × `signs`.

        Raises:
            ImportError: if pymoo is not installed.
        """
        from dhfs_jax.evaluation.pymoo_problem import KeysProblem

        def costs(keys: np.ndarray) -> Array:
            return self.evaluate(self.from_keys(keys)) * self.signs

        return KeysProblem(costs, jobs=self.evaluator.shop.jobs, objectives=len(self.signs))

    def _with_evaluator(self, evaluator: Evaluator) -> "Problem":
        """Return a copy of the problem that has another evaluator."""
        problem = Problem.tree_unflatten(None, (evaluator,))
        problem.instance = self.instance
        problem.dispatch = self.dispatch
        problem.machine_rule = self.machine_rule
        return problem

    @cached_property
    def _on_every_device(self) -> Evaluator:
        """The evaluator with a copy of its arrays on each device, so that no call has to send them again."""
        return jax.device_put(self.evaluator, replicated(self.evaluator.devices))

    def __repr__(self) -> str:
        return f"Problem(jobs={self.evaluator.shop.jobs}, objectives={self.objectives})"


def with_old_plan(problem: Problem) -> Problem:
    """Return the problem with an evaluator that has the instance's old plan, and so counts changes."""
    evaluator = problem.evaluator
    return problem._with_evaluator(evaluator.replace(old_plan=old_plan_tables(problem.instance, evaluator.shop)))


def _risks(risk: str | Mapping[str, str], names: list[str]) -> tuple[Risk, ...]:
    """Return the risk measure of each named objective."""
    by_name = risk if isinstance(risk, Mapping) else dict.fromkeys(names, risk)
    for name in by_name:
        require_known("objective in `risk`", name, names)
    return tuple(Risk.parse(by_name.get(name, "mean")) for name in names)


def _variants(instance: Instance, scenarios: int, seed: int | tuple[int, ...]) -> list[Instance]:
    """List the versions of the instance on which each solution is decoded."""
    if not scenarios:
        return [instance]
    variants = sample_scenarios(instance, scenarios, seed)
    if can_breach(instance):  # Hard rules are judged on the plain times.
        variants.append(instance)
    return variants


def _require_valid_solutions(shop: Shop, sequence: Array, line: Array) -> None:
    if (np.sort(sequence) != np.arange(shop.jobs)).any():
        raise InputError(f"sequence: each row must hold the jobs 0 to {shop.jobs - 1} once each")
    if line.min() < 0 or line.max() >= shop.lines:
        raise InputError(f"line: expected indices from 0 to {shop.lines - 1}")


@partial(kernel, static_argnums=(2, 3))
def _random_population(shop: Shop, key: Array, size: int, devices: int) -> Population:
    return map_over_devices(_random_share, (shop, key), jnp.arange(size), devices)


def _random_share(shop_and_key: tuple[Shop, Array], individuals: Array) -> Population:
    """Draw one device's individuals. Each block makes its own random key, from the number of its first individual."""
    shop, key = shop_and_key

    def random_block(block: Array) -> Population:
        block_key = jax.random.fold_in(key, block[0])
        return from_keys(shop, jax.random.uniform(block_key, (2 * shop.jobs, len(block))))

    return in_blocks(random_block, individuals, profile().block(_OPERATIONS_PER_DRAWN_JOB * shop.jobs))


_from_keys = kernel(from_keys)
_evaluate = kernel(Evaluator.values, merging=True)
_evaluate_custom = kernel(Evaluator.values)  # Loops may be merged only in programs that run none of the user's code.
