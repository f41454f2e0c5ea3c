"""The whole model in CP-SAT, for tiny instances with whole times. Any order of operations and any wait is allowed.

A machine's *up time* is a clock that stands still while the machine is down. Durations and setups count in up time.
"""

from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

import dhfs_jax as dhfs
from dhfs_jax.model.rules.calendars import calendars
from dhfs_jax.model.rules.common.routes import visits
from dhfs_jax.model.rules.setups import NO_KIND, row_after, setup_table

Expression = Any  # a variable of the model, or a linear expression of some
Place = tuple[int, int, int]  # a machine's line, stage and number


class _Times(NamedTuple):
    """When a job arrives at a stage, starts and ends there, and leaves its machine."""

    arrival: Expression
    start: Expression
    end: Expression
    leave: Expression


class _Option(NamedTuple):
    """An operation on one of the machines that could do it. The last three times are in that machine's up time."""

    job: int
    is_on: Expression
    duration: int
    start: Expression
    end: Expression
    leave: Expression
    up_start: Expression
    up_leave: Expression
    up_arrival: Expression


class _Span(NamedTuple):
    """When a machine's first job starts and its last job leaves, by the clock and in up time."""

    first: Expression
    last: Expression
    up_first: Expression
    up_last: Expression


class _Arc(NamedTuple):
    """A step of the circuit that orders a machine's jobs. Node 0 begins and ends it, and node i + 1 is option i."""

    origin: int
    target: int
    is_used: Expression


class _Sequence(NamedTuple):
    """A machine's circuit, and for each option the up time at which the machine is free for it, and its setup."""

    arcs: list[_Arc]
    free: list[Expression]
    setups: list[Expression]


class _Model:
    def __init__(self, instance: dhfs.Instance, horizon: int) -> None:
        self.instance = instance
        self.horizon = horizon
        self.model = cp_model.CpModel()
        self.calendars = calendars(instance, horizon)
        self.up_times: dict[Any, Expression] = {}
        self.options: dict[Place, list[_Option]] = {}
        self.setups: list[Expression] = []
        self.energy: list[Expression] = []
        self.completion: list[Expression] = []
        self.factory_finish = [self.time() for _ in range(instance.factories)]
        self.fixed: dict[tuple[int, int], tuple[Place, int]] = {}  # the place and start of begun work and of pins
        if instance.fixed is not None:
            for job, line, stage, machine, start, *_ in instance.fixed.astype(int).tolist():
                self.fixed[job, stage] = ((line, stage, machine), start)
        for job in range(instance.jobs):
            self.add_job(job)
        for place in self.options:
            self.add_machine(place)
        if instance.resource_need is not None:
            self.add_resources()

    def time(self) -> Expression:
        return self.model.new_int_var(0, self.horizon, "")

    def has_begun(self, job: int, stage: int) -> bool:
        if (job, stage) not in self.fixed:
            return False
        _, start = self.fixed[job, stage]
        return start < self.instance.now

    def up_time(self, place: Place, time: Expression) -> Expression:
        """Subtract the downtime before `time`. Machines with the same calendar share the result."""
        if place not in self.calendars:
            return time
        windows = tuple((begin, end) for begin, end in zip(*self.calendars[place], strict=True) if begin < self.horizon)
        key = (windows, time.index)
        if key not in self.up_times:
            up_time = time
            for begin, end in np.array(windows, int).reshape(-1, 2).tolist():
                since_begin = self.time()
                lost = self.model.new_int_var(0, end - begin, "")
                self.model.add_max_equality(since_begin, [time - begin, 0])
                self.model.add_min_equality(lost, [since_begin, end - begin])
                up_time = up_time - lost
            self.up_times[key] = up_time
        return self.up_times[key]

    def add_job(self, job: int) -> None:
        instance, model = self.instance, self.model
        lines = {line: model.new_bool_var("") for line in np.flatnonzero(instance.eligible[job]).tolist()}
        model.add_exactly_one(lines.values())
        completion = self.time()
        self.completion.append(completion)
        release = 0 if instance.release is None else int(instance.release[job])
        for line, is_on_line in lines.items():
            route = np.flatnonzero(visits(instance)[job, line]).tolist()
            times = [_Times(*(self.time() for _ in _Times._fields)) for _ in route]
            model.add(times[0].arrival == release)
            for stage, here, following in zip(route, times, [*times[1:], None], strict=True):
                for rule in self.rules_of_a_visit(stage, here, following, completion):
                    model.add(rule).only_enforce_if(is_on_line)
                self.add_operation(job, line, stage, is_on_line, here)
            model.add(self.factory_finish[instance.factory[line]] >= completion).only_enforce_if(is_on_line)
        if instance.deadline is not None and not np.isnan(instance.deadline[job]):
            model.add(completion <= int(instance.deadline[job]))

    def rules_of_a_visit(self, stage: int, here: _Times, following: _Times | None, completion: Expression) -> list[Any]:
        """Tie a job's times at a stage to those at its next stage or, after its last stage, to its completion."""
        instance = self.instance
        rules = [here.start >= here.arrival]
        if following is None:
            return [*rules, here.leave == here.end, completion == here.end]
        transport = 0 if instance.transport is None else int(instance.transport[stage])
        if instance.blocking is not None and instance.blocking[stage]:
            rules.append(here.leave == following.start - transport)
        else:
            rules.append(here.leave == here.end)
        rules.append(following.arrival == here.end + transport)
        if instance.no_wait is not None and instance.no_wait[stage]:
            rules.append(following.start == here.end + transport)
        return rules

    def add_operation(self, job: int, line: int, stage: int, is_on_line: Expression, times: _Times) -> None:
        """Put the operation on one machine of its stage, if the job is on this line."""
        durations = self.instance.processing_time[job, line, stage]
        choices = []
        for machine in range(self.instance.machines[line, stage]):
            duration = durations[machine % len(durations)]
            if not np.isnan(duration):
                choices.append(self.add_option(job, (line, stage, machine), int(duration), times))
        self.model.add(sum(choices) == is_on_line)

    def add_option(self, job: int, place: Place, duration: int, times: _Times) -> Expression:
        """Offer the operation to a machine, and return the variable that says whether it runs there."""
        model = self.model
        is_on = model.new_bool_var("")
        option = _Option(
            job=job,
            is_on=is_on,
            duration=duration,
            start=times.start,
            end=times.end,
            leave=times.leave,
            up_start=self.up_time(place, times.start),
            up_leave=self.up_time(place, times.leave),
            up_arrival=self.up_time(place, times.arrival),
        )
        self.options.setdefault(place, []).append(option)
        model.add(self.up_time(place, times.end) == option.up_start + duration).only_enforce_if(is_on)
        if place in self.calendars:  # It starts while the machine is up, and ends as soon as its work is done.
            up_moments = np.flatnonzero(self.calendars[place].still_down(np.arange(self.horizon + 1)) == 0)
            for time, allowed in ((times.start, up_moments), (times.end, up_moments + 1)):
                domain = cp_model.Domain.from_values(allowed.tolist())
                model.add_linear_expression_in_domain(time, domain).only_enforce_if(is_on)
        _, stage, _ = place
        if (job, stage) not in self.fixed:
            model.add(times.start >= int(self.instance.now or 0)).only_enforce_if(is_on)
            return is_on
        fixed_place, fixed_start = self.fixed[job, stage]
        if fixed_place == place:
            model.add_bool_and(is_on)
            model.add(times.start == fixed_start)
        return is_on

    def add_machine(self, place: Place) -> None:
        span = _Span(*(self.time() for _ in _Span._fields))
        sequence = self.add_sequence(place, span)
        waits = self.add_waits(place, sequence)
        self.setups += sequence.setups
        self.add_energy(place, waits, sequence.arcs, span)

    def setup_times(self, place: Place) -> np.ndarray:
        """Return a machine's setups by previous job and job. The last row has those before a first job."""
        if self.instance.setup_time is None:
            return np.zeros((self.instance.jobs + 1, self.instance.jobs), int)
        line, stage, machine = place
        table = setup_table(self.instance)
        rows = row_after(table, np.append(np.arange(table.shape[-1]), NO_KIND))
        return table[line % len(table), stage, machine % table.shape[2]][rows].astype(int)

    def add_sequence(self, place: Place, span: _Span) -> _Sequence:
        """Order the jobs of a machine by a circuit, in which an option that is not taken loops back to itself."""
        model = self.model
        options = self.options[place]
        setup_times = self.setup_times(place)
        is_unused = model.new_bool_var("")
        model.add(span.first + span.last + span.up_first + span.up_last == 0).only_enforce_if(is_unused)
        free = [self.time() for _ in options]
        setups = [self.time() for _ in options]

        def rules_of_an_arc(origin: int, target: int) -> list[Any]:
            before, after = options[origin - 1], options[target - 1]
            if target == 0:
                return [span.last == before.leave, span.up_last == before.up_leave]
            setup, free_from = setups[target - 1], free[target - 1]
            if origin == 0:
                is_first = [span.first == after.start, span.up_first == after.up_start]
                return [setup == setup_times[-1, after.job], free_from == 0, *is_first]
            is_next = [free_from == before.up_leave, after.start >= before.leave]
            return [setup == setup_times[before.job, after.job], *is_next]

        _, stage, _ = place
        has_begun = [self.has_begun(option.job, stage) for option in options]
        arcs = [_Arc(0, 0, is_unused)]
        for origin, target in permutations(range(len(options) + 1), 2):
            if origin and target and has_begun[target - 1] and not has_begun[origin - 1]:
                continue  # Work that has begun comes first.
            follows = model.new_bool_var("")
            arcs.append(_Arc(origin, target, follows))
            for rule in rules_of_an_arc(origin, target):
                model.add(rule).only_enforce_if(follows)
        loops = [_Arc(node, node, ~option.is_on) for node, option in enumerate(options, start=1)]
        model.add_circuit([tuple(arc) for arc in arcs + loops])
        return _Sequence(arcs=arcs, free=free, setups=setups)

    def add_waits(self, place: Place, sequence: _Sequence) -> list[Expression]:
        """Start each operation after its setup and its arrival, and return how much later than that it starts."""
        model = self.model
        _, stage, _ = place
        now = int(self.instance.now or 0)
        up_now = now - int(self.calendars[place].lost_before(now)) if place in self.calendars else now
        waits = []
        for option, free_from, setup in zip(self.options[place], sequence.free, sequence.setups, strict=True):
            earliest_start = self.time()
            wait = self.time()
            earliest_setup = 0 if (option.job, stage) in self.fixed else up_now
            model.add_max_equality(earliest_start, [free_from + setup, earliest_setup + setup, option.up_arrival])
            model.add(wait == option.up_start - earliest_start).only_enforce_if(option.is_on)
            model.add(wait + setup == 0).only_enforce_if(~option.is_on)
            waits.append(wait)
        return waits

    def add_energy(self, place: Place, waits: list[Expression], arcs: list[_Arc], span: _Span) -> None:
        """Split a machine's span into its four states. Only a machine that needs a resource counts as waiting."""
        instance = self.instance
        options = self.options[place]
        if instance.resource_need is None or not instance.resource_need[place].any():
            waits = [0] * len(options)
        first_wait = self.time()  # It lies before the span, so it is no part of the time that could be idle.
        for arc in arcs:
            if arc.origin == 0:
                wait = waits[arc.target - 1] if arc.target else 0
                self.model.add(first_wait == wait).only_enforce_if(arc.is_used)
        up_span = span.up_last - span.up_first
        work = sum(option.duration * option.is_on for option in options)
        times = {
            "processing": work,
            "idle": up_span - work - sum(waits) + first_wait,
            "waiting": sum(waits),
            "breakdown": span.last - span.first - up_span,
        }
        for state, time in times.items():
            power = getattr(instance, f"{state}_power")
            if power is not None:
                self.model.add(time >= 0)
                self.energy.append(int(power[place]) * time)

    def add_resources(self) -> None:
        needs = self.instance.resource_need
        for (line, stage, resource), stock in np.ndenumerate(self.instance.resource_stock):
            places = [place for place in self.options if place[:2] == (line, stage) and needs[place][resource]]
            uses = [
                self.model.new_optional_interval_var(option.start, self.time(), option.end, option.is_on, "")
                for place in places
                for option in self.options[place]
            ]
            self.model.add_cumulative(uses, [1] * len(uses), int(stock))

    def most(self, terms: list[Expression]) -> Expression:
        value = self.model.new_int_var(-self.horizon, 10 * self.horizon, "")
        self.model.add_max_equality(value, terms)
        return value

    def objective(self, name: str) -> Expression:
        """Return an objective in whole numbers. So `order_spread` is a sum here, and not a mean."""
        instance, completion, most = self.instance, self.completion, self.most
        tardiness = [most([0, end - int(due)]) for end, due in zip(completion, instance.due_date, strict=True)]
        ends_by_order = [
            [completion[job] for job in np.flatnonzero(instance.order == order)] for order in np.unique(instance.order)
        ]
        lateness = [most(ends) - int(due) for ends, due in zip(ends_by_order, instance.order_due_date, strict=True)]
        # Each is a function, so that only the chosen one adds variables. A minimum is −max(−x).
        objectives = {
            "makespan": lambda: most(completion),
            "flow_time": lambda: sum(completion),
            "total_tardiness": lambda: sum(tardiness),
            "weighted_tardiness": lambda: _weighted_sum(instance.weight, tardiness),
            "max_tardiness": lambda: most(tardiness),
            "tardy_jobs": lambda: -sum(most([-1, -late]) for late in tardiness),
            "setup_time": lambda: sum(self.setups),
            "energy": lambda: sum(self.energy) + _weighted_sum(instance.standing_power, self.factory_finish),
            "order_spread": lambda: sum(most(ends) + most([-end for end in ends]) for ends in ends_by_order),
            "order_earliness_tardiness": lambda: sum(most([late, -late]) for late in lateness),
        }
        return objectives[name]()


def _weighted_sum(weights: np.ndarray, terms: list[Expression]) -> Expression:
    return sum(int(weight) * term for weight, term in zip(weights, terms, strict=True))


def proven_optimum(instance: dhfs.Instance, objective: str, horizon: int, seconds: float) -> dhfs.Schedule | str:
    """Return the best schedule that ends by `horizon`, or the solver's status if it proves none."""
    shop = _Model(instance, horizon)
    shop.model.minimize(shop.objective(objective))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = 1
    solver.parameters.cp_model_probing_level = 0
    status = solver.solve(shop.model)
    if status != cp_model.OPTIMAL:
        return solver.status_name(status)
    rows = [
        (option.job, *place, solver.value(option.start), solver.value(option.end))
        for place, options in shop.options.items()
        for option in options
        if solver.value(option.is_on)
    ]
    return dhfs.Schedule(*np.transpose(rows))
