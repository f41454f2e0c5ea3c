"""*Rebuilds*, for the makespan of lines with one machine a stage: take a few jobs out, and put each in its best gap.

All places for a job are valued at once by Taillard's (1990) heads and tails. An operation's *head* is the earliest time
at which it can end. Its *tail* is the least time from its start to the end of its line.

Here a column has a *marker* after each line's jobs, so that every gap, also in an empty line, lies before some row. The
marker counts as one more job, which takes no time.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax.struct import PyTreeNode, field
from jax import Array, lax
from jaxtyping import Float, Int

from dhfs_jax.algorithms.auto.tuning import MOVES
from dhfs_jax.device.columns import gather, lookup, lookup_unfused, positions, shifted
from dhfs_jax.device.fusion import fusion_barrier
from dhfs_jax.device.loops import fold
from dhfs_jax.device.reductions import place_of_largest, queue_ends
from dhfs_jax.device.trees import stretch
from dhfs_jax.evaluation.fast.ticks import Packed, line_shift
from dhfs_jax.evaluation.population import Population, Positions, encode, job_of, line_of
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.evaluation.setups import setup_row
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.model.features import SETUPS, VALUES, features_of
from dhfs_jax.operators.draws import below
from dhfs_jax.operators.variation.moves import move_entry

SUPPORTS = VALUES | SETUPS | {"several_lines"}
PASSES_PER_JOB = 3  # over the schedule, to put one job back: for the heads, for the tails and for the finishes

_Rows = Int[Array, "row lane"]


def supports(problem: Problem) -> bool:
    """Whether rebuilds can serve the problem. Heads and tails are summed in whole ticks, so it must have those."""
    is_plain = features_of(problem.instance) <= SUPPORTS
    has_whole_ticks = problem.evaluator.shop.ticks is not None
    return is_plain and has_whole_ticks and problem.objectives == ("makespan",)


class InsertionTables(PyTreeNode):
    """A shop's times in whole ticks, with zeros for the marker as one more job and one more setup kind.

    Attributes:
        time: each stage's processing times, by line and job.
        kind: each job's setup kind, or None if there are no setups.
        setup: each stage's setup times, by the previous kind's row and the next kind, or None.
        lines_alike: whether all lines have the same times, so that the first line's serve for all.
    """

    time: Packed
    kind: Int[Array, " job+1"] | None
    setup: Packed | None
    lines_alike: bool = field(pytree_node=False)

    @classmethod
    def of(cls, shop: Shop) -> "InsertionTables":
        time = np.asarray(shop.time)[:, 0, 0]  # [stage, line, job]
        lines_alike = bool((time == time[:, :1]).all())
        tables = cls(time=_packed_with_marker(time), kind=None, setup=None, lines_alike=lines_alike)
        if shop.setup is None or shop.setup_kind is None:
            return tables
        # The setups already have a last row for "no job before", which thus becomes the marker's.
        kind_of_marker = np.int32(shop.setup.shape[2])
        kind = jax.device_put(np.append(shop.setup_kind, kind_of_marker))
        return tables.replace(kind=kind, setup=_packed_with_marker(shop.setup))


class _Marked(NamedTuple):
    """Columns with a marker after each line's jobs, and the row of each line's marker."""

    code: _Rows
    markers: Int[Array, "line lane"]


class _Removal(NamedTuple):
    """The columns after a job was taken out, and the position among the jobs from which it was taken."""

    columns: _Marked
    position: Int[Array, " lane"]


class _Setups(NamedTuple):
    """One stage's setup times around each row. All are None in a shop without setups.

    Attributes:
        before: from the previous row's job to this row's.
        after: from this row's job to the next row's.
        into_new: from the job before each gap to the job that is put in.
        out_of_new: from the job that is put in to the job after each gap.
    """

    before: _Rows | None = None
    after: _Rows | None = None
    into_new: _Rows | None = None
    out_of_new: _Rows | None = None


def rebuild(
    shop: Shop, tables: InsertionTables, population: Population, copies: int, draws: Float[Array, "draw lane"]
) -> Positions:
    """Take some jobs out of `copies` of each solution, and put each back where its new line finishes first.

    `draws` has two rows of uniform numbers for each job to take. Its first half picks the jobs. Its second half decides
    whether a job is instead the one that followed the last, and later breaks ties between its places.
    """
    columns = stretch(_with_markers(shop, population), copies)
    picks, coins = jnp.split(draws, 2)
    rows = positions(len(columns.code))
    chance_of_next = MOVES.adjacent_removals if tables.setup is None else MOVES.adjacent_removals_with_setups

    def take_out(last: _Removal, inputs: tuple[Array, Array, Array]) -> tuple[_Removal, Array]:
        jobs_left, pick, coin = inputs
        # After a removal, the job that followed has moved up to the same position, unless there was none.
        takes_next = (coin < chance_of_next) & (jobs_left < shop.jobs) & (last.position < jobs_left)
        position = jnp.where(takes_next, last.position, below(pick, jobs_left))
        source = _row_of(position, last.columns.markers)
        job = job_of(gather(last.columns.code, source))
        return _Removal(columns=_without_row(last.columns, source), position=position), job

    def put_back(columns: _Marked, inputs: tuple[Array, Array]) -> tuple[_Marked, None]:
        job, coin = inputs
        finish = finishes_after_insertion(shop, tables, columns.code, job)
        is_in_use = rows <= columns.markers[-1]
        is_eligible = shop.allows(line_of(columns.code), jnp.broadcast_to(job, columns.code.shape))
        merit = jnp.where(is_in_use & is_eligible, -(finish + _tie_breaker(rows, coin)), -jnp.inf)
        return _with_job_before(columns, place_of_largest(merit), job), None

    jobs_left = shop.jobs - jnp.arange(len(picks), dtype=jnp.int32)
    untouched = _Removal(columns=columns, position=jnp.zeros_like(columns.code[0]))
    reduced, jobs_taken = lax.scan(take_out, untouched, (jobs_left, picks, coins))
    rebuilt, _ = lax.scan(put_back, reduced.columns, (jobs_taken, coins))
    return gather(rebuilt.code, _row_of(positions(shop.jobs), rebuilt.markers))


def finishes_after_insertion(shop: Shop, tables: InsertionTables, code: _Rows, job: Int[Array, " lane"]) -> _Rows:
    """Return for each row of the marked columns when its line would finish with `job` put before that row.

    Every path through the line's operations passes the new job. So the longest path is the largest, over the stages, of
    the new job's end plus the tail of the operation that follows it on the machine.

    All lines are swept in one pass. As in the register kernel, a time carries a number for its line in its high bits.
    That number grows along the sweep, so no time of an earlier line can delay a later line.
    """
    first_marker = jnp.full_like(code[:1], shop.jobs)  # so that every row has one before it
    (code,) = fusion_barrier(jnp.concatenate([first_marker, code]))
    line = line_of(code)
    shift = line_shift(shop.lines)

    start_of_line = 0 if tables.lines_alike else line * (shop.jobs + 1)  # in the table of times
    times = _by_stage(shop, tables.time, start_of_line + job_of(code))
    new_times = _by_stage(shop, tables.time, job if tables.lines_alike else (start_of_line + job)[1:])
    setups = _setups_by_stage(shop, tables, code, job)
    line_from_the_end = shop.lines - 1 - line  # The tails are swept backward, so their numbers grow that way.
    tails = _tails(times, setups, line_from_the_end << shift, shift)

    head = line << shift
    time_zero = head[1:]
    new_end = time_zero
    finish = jnp.zeros_like(new_end)
    for stage, setup in enumerate(setups):
        head = _sweep(head, times[stage], setup.before, shift, backward=False)
        machine_is_ready = head[:-1]
        tail = tails[stage][1:]
        if setup.into_new is not None and setup.out_of_new is not None:
            # Before a line's first job stands the marker of the line before, whose head must not count.
            machine_is_ready = jnp.maximum(machine_is_ready, time_zero) + setup.into_new
            tail = tail + setup.out_of_new
        new_end = jnp.maximum(new_end, machine_is_ready) + new_times[stage]
        finish = jnp.maximum(finish, new_end + tail)
    return finish & (2**shift - 1)  # without the line's number


def _tails(times: list[_Rows], setups: list[_Setups], time_zero: _Rows, shift: int) -> list[_Rows]:
    """Return each stage's tails. They are the heads of the line read from its last job and its last stage."""
    tails = []
    tail = time_zero
    for time, setup in zip(reversed(times), reversed(setups), strict=True):
        tail = _sweep(tail, time, setup.after, shift, backward=True)
        tails.append(tail)
    return tails[::-1]


def _sweep(arrival: _Rows, time: _Rows, setup: _Rows | None, shift: int, *, backward: bool) -> _Rows:
    """Return one machine's ends along the column. Even a line's first job cannot start before its setup is done."""
    ready = arrival
    if setup is not None:
        time_zero = arrival >> shift << shift  # only the line's number, which is in the high bits
        ready = jnp.maximum(arrival, time_zero + setup)
    return queue_ends(ready, time, setup, backward)


def _setups_by_stage(shop: Shop, tables: InsertionTables, code: _Rows, job: Array) -> list[_Setups]:
    if tables.setup is None or tables.kind is None or shop.setup is None:
        return [_Setups()] * shop.stages
    shape = shop.setup.shape
    kinds = shape[-1] + 1  # with the marker's, which is the last
    kind = lookup(tables.kind, job_of(code))
    new_kind = lookup(tables.kind, job)
    before = _by_stage(shop, tables.setup, setup_row(shape, shifted(kind, kinds - 1)) * kinds + kind)
    into_new = _by_stage(shop, tables.setup, setup_row(shape, kind[:-1]) * kinds + new_kind)
    out_of_new = _by_stage(shop, tables.setup, setup_row(shape, new_kind) * kinds + kind[1:])
    is_job = job_of(code) < shop.jobs  # The setup after a marker belongs to the next line.
    return [
        _Setups(
            before=before[stage],
            after=jnp.roll(before[stage], -1, 0) * is_job,
            into_new=into_new[stage],
            out_of_new=out_of_new[stage],
        )
        for stage in range(shop.stages)
    ]


def _by_stage(shop: Shop, table: Packed, entries: Array) -> list[Array]:
    read = table.reader(entries, lookup_unfused)
    return [read(stage) for stage in range(shop.stages)]


def _packed_with_marker(table: Array | np.ndarray) -> Packed:
    return Packed.by_stage(np.pad(np.asarray(table), ((0, 0), (0, 0), (0, 1))))


def _tie_breaker(rows: Array, coin: Float[Array, " lane"]) -> Float[Array, "row lane"]:
    """Return a hash of the row and the coin. It is less than one tick, so it decides only between equal places."""
    # A multiplicative hash: the coin's bits and an odd constant give an odd multiplier that fits 32 bits.
    multiplier = (coin * 2**22).astype(jnp.int32) * 512 + 0x3779B1
    hashed_byte = ((rows + 1) * multiplier >> 16) & 255
    return hashed_byte / 256


def _with_markers(shop: Shop, population: Population) -> _Marked:
    """Put a marker after each line's jobs.

    A row's line is the number of markers before it, and its job stood as many positions earlier without them.
    """
    markers = population.line_starts(shop.lines)[1:] + positions(shop.lines)
    rows = positions(shop.jobs + shop.lines)
    zeros = jnp.zeros((len(rows), len(population)), jnp.int32)
    line = fold(lambda markers_before, marker: markers_before + (marker < rows), zeros, markers)
    job = gather(population.sequence, jnp.minimum(rows - line, shop.jobs - 1))
    is_marker = gather(markers, line) == rows
    return _Marked(code=encode(line, jnp.where(is_marker, shop.jobs, job)), markers=markers)


def _row_of(position: Array, markers: Int[Array, "line lane"]) -> Array:
    """Return the row of the job at a position. It is one further for each line that ends at or before the position."""
    line_ends = markers - positions(len(markers))
    in_every_lane = position + 0 * line_ends[0]  # It broadcasts, as the fold's carry must keep its shape.
    return fold(lambda row, line_end: row + (line_end <= position), in_every_lane, line_ends)


def _without_row(columns: _Marked, source: Int[Array, " lane"]) -> _Marked:
    """Take a row out. The column keeps its length, as a copy of its last marker fills the end."""
    code, markers = columns
    last_row = jnp.int32(len(code) - 1)
    return _Marked(code=move_entry(code, source, last_row, code[-1]), markers=markers - (markers > source))


def _with_job_before(columns: _Marked, target: Int[Array, " lane"], job: Int[Array, " lane"]) -> _Marked:
    """Put a job before the row `target`, on that row's line. One of the copies at the column's end makes room."""
    code, markers = columns
    last_row = jnp.full_like(target, len(code) - 1)
    entry = encode(line_of(gather(code, target)), job)
    return _Marked(code=move_entry(code, last_row, target, entry), markers=markers + (markers >= target))
