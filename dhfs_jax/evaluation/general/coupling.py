"""Blocking and no-wait, which couple one job's visits to the stages of a segment.

Under blocking, a job stays on its machine until it sets out for its next start. Under no-wait, it must set out when its
operation ends, so a late start at the next stage pulls this operation along. `no_wait` has an entry for each visit,
which says whether that rule holds on the way from it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from dhfs_jax.device.columns import at_least
from dhfs_jax.evaluation.general.downtime import Span
from dhfs_jax.evaluation.general.records import Visit
from dhfs_jax.evaluation.general.timing import span_from

# The limit on the turns of `without_waits`, each of which moves the job past a window of downtime. Without it, shifts
# that never meet would keep the loop going for ever. A wait that is left at the limit counts as a breach.
_MOST_TURNS = 200
# A wait of up to this many rounding errors of its time is taken to be none.
_ROUNDING_ERRORS = 4


class _Attempt(NamedTuple):
    turns: Array
    spans: list[Span]


def departures(visits: Sequence[Visit]) -> list[Array]:
    """For each visit, when the job sets out if it goes straight to its next start. That is never before its end."""
    must_set_out = jnp.zeros_like(visits[0].span.end)  # nothing holds the job after the segment's last stage
    backwards = []
    for visit in reversed(visits):
        backwards.append(at_least(must_set_out, visit.span.end))
        must_set_out = _set_out_for(visit, must_set_out)
    return backwards[::-1]


def forbidden_wait(visits: Sequence[Visit], no_wait: Sequence[bool], *, counts_open: bool) -> Array:
    """How long the job waits after its no-wait operations.

    Fixed operations cannot move, and are left out. With `counts_open`, the *open* ones among them count,
    which are those from which the job has yet to go on.
    """
    total_wait = jnp.zeros_like(visits[0].span.end)
    for visit, departure, is_no_wait in zip(visits, departures(visits), no_wait, strict=True):
        if is_no_wait:
            fixed = visit.job.fixed
            is_open = fixed.is_open if counts_open and fixed is not None else False
            total_wait += jnp.where(visit.is_movable | is_open, time_past(departure, visit.span.end), 0)
    return total_wait


def without_waits(visits: list[Visit], no_wait: Sequence[bool], previous_end: Array, least_step: Array) -> list[Visit]:
    """Move the visits to the earliest spans in which the job never waits after a no-wait stage.

    Without downtime, one pass from the last stage back finds them. With downtime, an operation that starts later may
    end only after a window, and so push the next one later still. Then `_pulled` and `_pushed` take turns. Both
    only delay, and only as far as they must, so the first spans that fit are the earliest.

    `previous_end` is the end of the job's operation before the segment. `least_step` is the least work that an
    operation does after a window of downtime, if it cannot end before that window.
    """
    if visits[0].calendar is None:
        return _with_skips_moved(_pulled(visits, no_wait, least_step))

    def with_spans(attempt: _Attempt) -> list[Visit]:
        return [visit._replace(span=span) for visit, span in zip(visits, attempt.spans, strict=True)]

    def needs_another_turn(attempt: _Attempt) -> Array:
        still_waits = (forbidden_wait(with_spans(attempt), no_wait, counts_open=False) > 0).any()
        return (attempt.turns < _MOST_TURNS) & still_waits

    def turn(attempt: _Attempt) -> _Attempt:
        pulled = _pulled(with_spans(attempt), no_wait, least_step)
        return _Attempt(turns=attempt.turns + 1, spans=_pushed(pulled, previous_end))

    first_attempt = _Attempt(turns=jnp.int32(0), spans=[visit.span for visit in visits])
    return with_spans(lax.while_loop(needs_another_turn, turn, first_attempt))


def _pulled(visits: Sequence[Visit], no_wait: Sequence[bool], least_step: Array) -> list[Visit]:
    """From the last stage back, start each no-wait operation so late that it ends when its job must set out."""
    must_set_out = jnp.zeros_like(visits[0].span.end)
    backwards = []
    for visit, is_no_wait in zip(reversed(visits), reversed(no_wait), strict=True):
        if is_no_wait:
            visit = visit._replace(span=_span_until(visit, must_set_out, least_step))
        backwards.append(visit)
        must_set_out = _set_out_for(visit, must_set_out)
    return backwards[::-1]


def _with_skips_moved(visits: Sequence[Visit]) -> list[Visit]:
    """Let the job pass a stage that it skips when its previous operation ends, as that may have been pulled."""
    moved = [visits[0]]
    for visit in visits[1:]:
        if visit.job.skips is not None:
            previous_end = moved[-1].span.end
            start = jnp.where(visit.job.skips, previous_end, visit.span.start)
            end = jnp.where(visit.job.skips, previous_end, visit.span.end)
            visit = visit._replace(span=visit.span._replace(start=start, end=end))
        moved.append(visit)
    return moved


def _span_until(visit: Visit, end: Array, least_step: Array) -> Span:
    """The visit's span, moved so that it ends at `end` if it ends sooner and can move.

    With downtime, only the start is final: `_pushed` finds the true end, and the downtime before the start.
    """
    span = visit.span
    if visit.calendar is None:
        ends_too_soon = end > span.end
        later_start = end - visit.duration
    else:
        ends_too_soon = time_past(end, span.end) > 0
        later_start = visit.calendar.start_for(end, visit.duration, least_step)
    moves = visit.is_movable & ends_too_soon
    return span._replace(start=jnp.where(moves, later_start, span.start), end=jnp.where(moves, end, span.end))


def _pushed(visits: Sequence[Visit], previous_end: Array) -> list[Span]:
    """From the first stage on, fit each operation into its calendar again, and not before its job arrives."""
    spans = []
    for visit in visits:
        earliest = at_least(visit.span.start, visit.job.arrival_after(previous_end))
        span = span_from(earliest, visit.job, visit.duration, visit.calendar, previous_end)
        spans.append(span)
        previous_end = span.end
    return spans


def _set_out_for(visit: Visit, set_out_for_next: Array) -> Array:
    """When the job must set out from the stage before this visit. If it skips this stage, the next one decides."""
    set_out = visit.job.departure_for(visit.span.start)
    return set_out if visit.job.skips is None else jnp.where(visit.job.skips, set_out_for_next, set_out)


def time_past(time: Array, limit: Array) -> Array:
    """By how much `time` is after `limit`, or 0 if it is not, or if rounding alone could have caused it."""
    excess = time - limit
    rounding = _ROUNDING_ERRORS * jnp.finfo(limit.dtype).eps * time
    return jnp.where(excess > rounding, excess, 0)
