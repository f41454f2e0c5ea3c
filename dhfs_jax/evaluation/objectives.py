"""The built-in objectives as functions of a decoded block, and the types for a researcher's own objective."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from dhfs_jax.device.columns import lookup
from dhfs_jax.device.reductions import total
from dhfs_jax.errors import InputError, require_known
from dhfs_jax.evaluation.outcome import LINE_FINISHES, Outcome, PerIndividual, Tally, latest_by_group, longest
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import MOST_OBJECTIVES


class Timetable(NamedTuple):
    """One decoded schedule, as your own objective receives it.

    Its fields are JAX arrays. Times are in the instance's units, and indices count from 0. At a stage that a job skips,
    its machine is −1, and it starts and ends when the job's previous operation ends.

    Attributes:
        line: each job's line, with shape [job].
        machine: each operation's machine within its line and stage, with shape [job, stage].
        start: each operation's start, with shape [job, stage].
        end: each operation's end, with shape [job, stage].
    """

    line: Int[Array, " job"]
    machine: Int[Array, "job stage"]
    start: Float[Array, "job stage"]
    end: Float[Array, "job stage"]

    @property
    def completion(self) -> Float[Array, " job"]:
        """Each job's completion time, which is its end at the last stage."""
        return self.end[:, -1]


@dataclass(frozen=True)
class Objective:
    """An objective of your own, which can stand wherever the name of a built-in one can.

    A plain function will do as well: it is minimised, under its own name. This class lets you choose the name, or
    maximise. For example, `Objective("first_end", lambda timetable: timetable.completion.min(), maximise=True)`.

    Attributes:
        name: what results call the objective. It may not be that of a built-in objective, or "solution".
        function: takes one `Timetable` and returns one number. JAX traces it, so it must be written with `jax.numpy`,
            and may not branch in Python on the timetable's values. A result of NaN counts as the worst value.
        maximise: whether larger values are better.
    """

    name: str
    function: Callable[[Timetable], Array]
    maximise: bool = False


@dataclass(frozen=True)
class BuiltIn:
    """One of the package's objectives. It reads an `Outcome`, which every kernel gives, and so needs no timetable.

    Attributes:
        name: what users call it.
        function: computes its values for a decoded block, in the instance's units.
        needs: the attribute of `Instance` without which it has no meaning, or "power" for any of the powers.
        maximise: whether larger values are better.
        allows_later_completions: whether it stays as good if a job that is not a line's last ends later, but on time.
        tallies: those that it reads, for a kernel to carry.
    """

    name: str
    function: Callable[[Outcome], PerIndividual]
    needs: str | None = None
    maximise: bool = False
    allows_later_completions: bool = True
    tallies: tuple[Tally, ...] = ()


MAKESPAN = Tally(lambda jobs: jobs.completion, is_maximum=True)
_COMPLETIONS = Tally(lambda jobs: jobs.completion)
_TARDINESS = Tally(lambda jobs: jobs.tardiness)
_WEIGHTED_TARDINESS = Tally(lambda jobs: jobs.tardiness * jobs.weight)
_MAX_TARDINESS = Tally(lambda jobs: jobs.tardiness, is_maximum=True)
_TARDY_JOBS = Tally(lambda jobs: (jobs.tardiness > 0).astype(jobs.completion.dtype))


def _tallied_time(name: str, tally: Tally, needs: str | None = None) -> BuiltIn:
    """Make the objective that is a tally of ticks, in the instance's units."""
    return BuiltIn(name, lambda outcome: outcome.tally(tally) / outcome.shop.unit, needs=needs, tallies=(tally,))


def _tardy_jobs(outcome: Outcome) -> PerIndividual:
    return outcome.tally(_TARDY_JOBS)


def _setup_time(outcome: Outcome) -> PerIndividual:
    return outcome.setup_time / outcome.shop.unit


def _changes(outcome: Outcome) -> PerIndividual:
    assert outcome.changes is not None
    return outcome.changes


def _flow_time(outcome: Outcome) -> PerIndividual:
    """Sum the jobs' times in the shop. Releases come off job by job, as subtracting their sum would lose digits."""
    shop = outcome.shop
    if shop.release is None:
        return outcome.tally(_COMPLETIONS) / shop.unit
    return total(outcome.jobs.completion - lookup(shop.release, outcome.jobs.job)) / shop.unit


def _finishes_by_factory(outcome: Outcome) -> Float[Array, "line factory individual"]:
    """Return each line's finish under its factory, and 0 under the others. These ticks count from time 0."""
    shop = outcome.shop
    finish = outcome.line_finish
    if shop.origin is not None:
        has_jobs = finish > 0
        finish = finish + has_jobs * shop.origin * shop.unit
    return jnp.where(shop.factory_lines.T[:, :, None], finish[:, None], 0)


def _energy(outcome: Outcome) -> PerIndividual:
    """Add to the machines' energy what each factory uses until its last line finishes."""
    shop = outcome.shop
    energy = outcome.machine_energy
    if shop.standing_power is not None:
        factory_finish = longest(_finishes_by_factory(outcome))
        energy += total(shop.standing_power[:, None] * factory_finish)
    return energy / shop.unit


def _workload_balance(outcome: Outcome) -> PerIndividual:
    """Average over the factories the ratio of their lines' mean finish to the last. One with no job counts as 0."""
    finishes = _finishes_by_factory(outcome)
    line_counts = outcome.shop.factory_lines.sum(1, keepdims=True).astype(finishes.dtype)
    mean_finish = total(finishes) / line_counts
    last_finish = longest(finishes)
    balance = mean_finish / jnp.where(last_finish > 0, last_finish, 1)
    return total(balance) / len(balance)


def _latest_by_order(outcome: Outcome, *arrays: Array) -> list[Float[Array, "order individual"]]:
    """Return, for each array of times by position, the largest among each customer order's jobs."""
    shop = outcome.shop
    assert shop.order is not None and shop.order_due_date is not None
    return latest_by_group(lookup(shop.order, outcome.jobs.job), len(shop.order_due_date), *arrays)


def _order_spread(outcome: Outcome) -> PerIndividual:
    """Average over the orders the time from their first job's completion to their last job's."""
    completion = outcome.jobs.completion
    makespan = longest(completion)
    # An order's first completion is the one furthest before the makespan, so maxima find both ends.
    last, furthest_before_makespan = _latest_by_order(outcome, completion, makespan - completion)
    first = makespan - furthest_before_makespan
    return total(last - first) / len(last) / outcome.shop.unit


def _order_earliness_tardiness(outcome: Outcome) -> PerIndividual:
    """Sum by how much each order is complete before or after its due date."""
    due_date = outcome.shop.order_due_date
    assert due_date is not None
    (last,) = _latest_by_order(outcome, outcome.jobs.completion)
    deviation = jnp.nan_to_num(jnp.abs(last - due_date[:, None]))  # An order without a due date has NaN for it.
    return total(deviation) / outcome.shop.unit


CHANGES = BuiltIn("changes", _changes, needs="old_plan")
BUILT_IN = {
    objective.name: objective
    for objective in (
        _tallied_time("makespan", MAKESPAN),
        _tallied_time("total_tardiness", _TARDINESS, needs="due_date"),
        _tallied_time("weighted_tardiness", _WEIGHTED_TARDINESS, needs="due_date"),
        _tallied_time("max_tardiness", _MAX_TARDINESS, needs="due_date"),
        BuiltIn("tardy_jobs", _tardy_jobs, needs="due_date", tallies=(_TARDY_JOBS,)),
        BuiltIn("flow_time", _flow_time, allows_later_completions=False, tallies=(_COMPLETIONS,)),
        BuiltIn("setup_time", _setup_time, needs="setup_time"),
        BuiltIn("energy", _energy, needs="power", tallies=(LINE_FINISHES,)),
        BuiltIn("workload_balance", _workload_balance, maximise=True, tallies=(LINE_FINISHES,)),
        BuiltIn("order_spread", _order_spread, needs="order", allows_later_completions=False),
        BuiltIn(
            "order_earliness_tardiness",
            _order_earliness_tardiness,
            needs="order_due_date",
            allows_later_completions=False,
        ),
        CHANGES,
    )
}

# A front's table has a column named "solution". Users' programs may well have their own objective "changes".
_TAKEN_NAMES = {*BUILT_IN, "solution"} - {CHANGES.name}

ObjectiveLike = str | Objective | BuiltIn | Callable[[Timetable], Array]


def resolve_objectives(
    instance: Instance, objectives: ObjectiveLike | Iterable[ObjectiveLike] | None
) -> tuple[BuiltIn | Objective, ...]:
    """Check the objectives that a user has chosen, and return them as records.

    Where none are chosen, they are the instance's own, or else the makespan.
    """
    require_instance(instance)
    if objectives is None:
        objectives = instance.objectives or ["makespan"]
    chosen = tuple(_resolve(instance, objective) for objective in listed_objectives(objectives))
    names = [objective.name for objective in chosen]
    has_repeats = len(set(names)) < len(names)
    if has_repeats or not 1 <= len(names) <= MOST_OBJECTIVES:
        found = ", ".join(names) or "none"
        raise InputError(f"objectives: expected 1 to {MOST_OBJECTIVES} different ones, found {found}")
    return chosen


def require_instance(given: object) -> None:
    if not isinstance(given, Instance):
        raise InputError(f"expected an Instance, found {type(given).__name__}. Read a file with dhfs.read")


def listed_objectives(objectives: ObjectiveLike | Iterable[ObjectiveLike]) -> list[ObjectiveLike]:
    """Return one objective, several, or a string of names with commas, as a list. Nothing is checked."""
    if isinstance(objectives, str):
        return [name.strip() for name in objectives.split(",")]
    return list(objectives) if isinstance(objectives, Iterable) else [objectives]


def _resolve(instance: Instance, objective: ObjectiveLike) -> BuiltIn | Objective:
    if isinstance(objective, BuiltIn):
        return objective
    if callable(objective):
        objective = Objective(name=getattr(objective, "__name__", "objective"), function=objective)
    if isinstance(objective, Objective):
        if objective.name in _TAKEN_NAMES:
            raise InputError(f'objective "{objective.name}": that name is taken; give yours another')
        return objective
    require_known("objective", objective, BUILT_IN)
    needs = BUILT_IN[objective].needs
    if needs == "old_plan" and instance.old_plan is None:
        cure = "Give `start` and `now` (--start and --now)" if instance.now is None else "Here there are none"
        raise InputError(
            f'objective "{objective}" counts against an old plan\'s operations that have not begun. {cure}'
        )
    if needs and not _has_data(instance, needs):
        data = needs.replace("_", " ")
        raise InputError(f'objective "{objective}" needs {data} data, and "{instance.name}" has none')
    return BUILT_IN[objective]


def _has_data(instance: Instance, name: str) -> bool:
    return instance.has_power if name == "power" else getattr(instance, name) is not None
