"""The built-in objectives as functions of a decoded block, and the type for a researcher's own."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from dhfs_jax.device.columns import lookup
from dhfs_jax.device.reductions import total
from dhfs_jax.errors import InputError, require_known
from dhfs_jax.evaluation.outcome import LINE_FINISHES, Outcome, PerIndividual, Tally, latest, longest
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import MOST_OBJECTIVES


class Timetable(NamedTuple):
    """One decoded schedule, in the instance's units, with indices from 0.

    At a stage that a job skips, its machine is −1, and it starts and ends when the job's previous operation ends.
    """

    line: Int[Array, " job"]
    machine: Int[Array, "job stage"]
    start: Float[Array, "job stage"]
    end: Float[Array, "job stage"]

    @property
    def completion(self) -> Float[Array, " job"]:
        return self.end[:, -1]


@dataclass(frozen=True)
class Objective:
    """A researcher's own objective: a JAX function from one `Timetable` to a number."""

    name: str
    function: Callable[[Timetable], Array]
    maximise: bool = False


@dataclass(frozen=True)
class BuiltIn:
    name: str
    function: Callable[[Outcome], PerIndividual]
    needs: str | None = None  # the Instance attribute without which it has no meaning
    maximise: bool = False
    allows_later_completions: bool = True  # whether it stays as good if a job that is not a line's last ends on time
    tallies: tuple[Tally, ...] = ()  # those that it reads, for a kernel to carry


MAKESPAN = Tally(lambda jobs: jobs.completion, is_maximum=True)
_COMPLETIONS = Tally(lambda jobs: jobs.completion)
_TARDINESS = Tally(lambda jobs: jobs.tardiness)
_WEIGHTED_TARDINESS = Tally(lambda jobs: jobs.tardiness * jobs.weight)
_MAX_TARDINESS = Tally(lambda jobs: jobs.tardiness, is_maximum=True)
_TARDY_JOBS = Tally(lambda jobs: (jobs.tardiness > 0).astype(jobs.completion.dtype))


def _time(name: str, tally: Tally, needs: str | None = None) -> BuiltIn:
    return BuiltIn(name, lambda outcome: outcome.tally(tally) / outcome.shop.unit, needs, tallies=(tally,))


def _factory_finishes(outcome: Outcome) -> tuple[Array, Array]:
    """[factory, individual]: the mean and the latest of the lines' finishes."""
    member = outcome.shop.factory_lines
    finish, origin = outcome.line_finish, outcome.shop.origin
    finish = finish if origin is None else finish + (finish > 0) * origin * outcome.shop.unit
    own = jnp.where(member.T[:, :, None], finish[:, None], 0)
    return total(own) / member.sum(1, keepdims=True).astype(own.dtype), longest(own)


def _energy(outcome: Outcome) -> PerIndividual:
    energy = outcome.machine_energy
    if outcome.shop.standing_power is not None:
        energy += total(outcome.shop.standing_power[:, None] * _factory_finishes(outcome)[1])
    return energy / outcome.shop.unit


def _workload_balance(outcome: Outcome) -> PerIndividual:
    mean, last = _factory_finishes(outcome)
    return total(mean / jnp.where(last > 0, last, 1)) / len(mean)


def _flow_time(outcome: Outcome) -> PerIndividual:
    """Releases come off job by job: the difference of two large sums would lose digits."""
    shop, jobs = outcome.shop, outcome.jobs
    if shop.release is None:
        return outcome.tally(_COMPLETIONS) / shop.unit
    return total(jobs.completion - lookup(shop.release, jobs.job)) / shop.unit


def _order_latest(outcome: Outcome, *arrays: Array) -> list[Array]:
    order, due = outcome.shop.order, outcome.shop.order_due_date
    assert order is not None and due is not None
    return latest(lookup(order, outcome.jobs.job), len(due), *arrays)


def _order_spread(outcome: Outcome) -> PerIndividual:
    makespan = longest(outcome.jobs.completion)
    last, before_makespan = _order_latest(outcome, outcome.jobs.completion, makespan - outcome.jobs.completion)
    return total(last - (makespan - before_makespan)) / len(last) / outcome.shop.unit


def _order_earliness_tardiness(outcome: Outcome) -> PerIndividual:
    assert outcome.shop.order_due_date is not None
    (last,) = _order_latest(outcome, outcome.jobs.completion)
    return total(jnp.nan_to_num(jnp.abs(last - outcome.shop.order_due_date[:, None]))) / outcome.shop.unit


BUILT_IN = {
    objective.name: objective
    for objective in (
        _time("makespan", MAKESPAN),
        _time("total_tardiness", _TARDINESS, "due_date"),
        _time("weighted_tardiness", _WEIGHTED_TARDINESS, "due_date"),
        _time("max_tardiness", _MAX_TARDINESS, "due_date"),
        BuiltIn("tardy_jobs", lambda o: o.tally(_TARDY_JOBS), "due_date", tallies=(_TARDY_JOBS,)),
        BuiltIn("flow_time", _flow_time, allows_later_completions=False, tallies=(_COMPLETIONS,)),
        BuiltIn("setup_time", lambda o: o.setup_time / o.shop.unit, "setup_time"),
        BuiltIn("energy", _energy, "power", tallies=(LINE_FINISHES,)),
        BuiltIn("workload_balance", _workload_balance, maximise=True, tallies=(LINE_FINISHES,)),
        BuiltIn("order_spread", _order_spread, "order", allows_later_completions=False),
        BuiltIn("order_earliness_tardiness", _order_earliness_tardiness, "order_due_date", False, False),
    )
}

ObjectiveLike = str | Objective | BuiltIn | Callable[[Timetable], Array]


def resolve_objectives(
    instance: Instance, objectives: ObjectiveLike | Iterable[ObjectiveLike] | None
) -> tuple[BuiltIn | Objective, ...]:
    """The chosen objectives, or else the instance's own, or else the makespan."""
    if not isinstance(instance, Instance):
        raise InputError(f"expected an Instance, found {type(instance).__name__}. Read a file with dhfs.read")
    if objectives is None:
        objectives = instance.objectives or ["makespan"]
    if isinstance(objectives, str):
        objectives = [name.strip() for name in objectives.split(",")]
    chosen = tuple(
        _resolve(instance, item) for item in (objectives if isinstance(objectives, Iterable) else [objectives])
    )
    names = [objective.name for objective in chosen]
    if not 1 <= len(names) <= MOST_OBJECTIVES or len(set(names)) < len(names):
        raise InputError(
            f"objectives: expected 1 to {MOST_OBJECTIVES} different ones, found {', '.join(names) or 'none'}"
        )
    return chosen


def _resolve(instance: Instance, item: ObjectiveLike) -> BuiltIn | Objective:
    if isinstance(item, BuiltIn):
        return item
    if callable(item):
        item = Objective(getattr(item, "__name__", "objective"), item)
    if isinstance(item, Objective):
        if item.name in (*BUILT_IN, "solution"):
            raise InputError(f'objective "{item.name}": that name is taken; give yours another')
        return item
    require_known("objective", item, BUILT_IN)
    needs = BUILT_IN[item].needs
    if needs and not (instance.has_power if needs == "power" else getattr(instance, needs) is not None):
        raise InputError(f'objective "{item}" needs {needs.replace("_", " ")} data, and "{instance.name}" has none')
    return BUILT_IN[item]
