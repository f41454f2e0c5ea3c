"""The calm search's moves. Each is about the job of one operation, the *focus*, and about a *partner* job near it.

| Kind        | What it does                                                                              |
| ----------- | ----------------------------------------------------------------------------------------- |
| `shift`     | The operation goes next to the partner's in the stage's order, and takes any machine.     |
| `swap`      | The two operations exchange their places and their machines.                              |
| `swap_jobs` | The two jobs do that at several stages.                                                   |
| `follow`    | At several stages, the job goes just before or after its partner, onto the same machines. |
| `restore`   | At one stage or at several, the job goes back to its place in the old plan.               |

A job that goes to another line does so at all stages. Where waiting pays, some moves only change the job's holds.

A move is first drawn as a few numbers for each stage. One pass of selects then writes all lanes' orders.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Int

from dhfs_jax.algorithms.auto.calm.focus import Focus, positions_of_jobs
from dhfs_jax.algorithms.auto.calm.layout import Layout
from dhfs_jax.algorithms.auto.calm.tuning import CALM, MoveShares
from dhfs_jax.device.columns import positions
from dhfs_jax.device.fusion import fusion_barrier
from dhfs_jax.evaluation.population import UNTIL_DUE, UNTIL_OLD_START, Population, encode, job_of, line_of
from dhfs_jax.evaluation.replanning.tables import NOT_OLD, OldPlanTables
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.model.rules.old_plan import NO_JOB
from dhfs_jax.operators.draws import Dice, other_than

SHIFT, SWAP, SWAP_JOBS, FOLLOW, RESTORE, HOLD, NO_MOVE = range(len(MoveShares._fields) + 2)
_LONGEST_HOLD = 8  # typical operations, for a hold that is drawn at random

ByLane = Int[Array, " lane"]
ByStage = Int[Array, "stage lane"]


class Solution(NamedTuple):
    """One solution, as the fields of `Population` without the individual's axis."""

    order: Int[Array, "stage position"]
    machine: Int[Array, "stage job"]
    hold: Int[Array, "stage job"] | None


class _Draw(NamedTuple):
    """What each lane's move is about."""

    kind: ByLane
    stage: ByLane
    job: ByLane
    line: ByLane  # the job's line before the move
    new_line: ByLane
    line_start: ByLane  # the first position of the new line
    partner: ByLane  # the job itself, if the new line has no jobs
    in_range: Bool[Array, "stage lane"]  # the stages whose orders change

    @property
    def swaps(self) -> Bool[Array, " lane"]:
        return (self.kind == SWAP) | (self.kind == SWAP_JOBS)


def moved(shop: Shop, layout: Layout, old_plan: OldPlanTables, plan: Solution, focus: Focus, dice: Dice) -> Population:
    """Return the plan after one move in each lane. The first lane has no move, and so has the plan itself."""
    position = positions_of_jobs(plan.order)
    draw = _drawn(shop, layout, plan, position, focus, dice)
    target = _targets(layout, old_plan, plan, position, draw, dice)
    order = _reordered(plan.order, position[:, draw.job], target, draw)
    machine = _with_new_machines(shop, layout, old_plan, plan, draw, dice)
    hold = None if plan.hold is None else _with_new_holds(shop, plan.hold, draw, dice)
    return Population(code=order[0], order=order, machine=machine, hold=hold)


def _drawn(shop: Shop, layout: Layout, plan: Solution, position: Array, focus: Focus, dice: Dice) -> _Draw:
    lanes = len(focus.job)
    kind = jnp.sum(dice.uniform(lanes) > np.cumsum(CALM.moves)[:-1, None] / sum(CALM.moves), 0, dtype=jnp.int32)
    if plan.hold is not None:
        kind = jnp.where(dice.chance(CALM.hold_share, lanes), HOLD, kind)
    kind = jnp.where(jnp.arange(lanes) == 0, NO_MOVE, kind)

    here = position[focus.stage, focus.job]
    line = line_of(plan.order[focus.stage, here])
    new_line = line
    if shop.lines > 1:
        other_line = other_than(line, shop.lines, dice.uniform(lanes))
        can_change_line = jnp.isin(kind, jnp.array([SHIFT, SWAP, SWAP_JOBS, FOLLOW]))
        can_change_line &= shop.allows(other_line, focus.job)
        changes_line = can_change_line & dice.chance(CALM.other_line_share, lanes)
        new_line = jnp.where(changes_line, other_line, line)

    # The partner stands near the job, or at the like place of the new line.
    line_starts = (line_of(plan.order[0]) < positions(shop.lines + 1)).sum(1, dtype=jnp.int32)
    line_sizes = jnp.diff(line_starts)
    like_place = (here - line_starts[line]) * line_sizes[new_line] // line_sizes[line]
    goes_anywhere = layout.is_unplaced[focus.stage, focus.job] & dice.chance(CALM.anywhere_share, lanes)
    place = jnp.where(goes_anywhere, dice.below(line_sizes[new_line], lanes), like_place + _distances(dice, lanes))
    there = line_starts[new_line] + jnp.clip(place, 0, line_sizes[new_line] - 1)
    has_partner = line_sizes[new_line] > 0
    partner = jnp.where(has_partner, job_of(plan.order[focus.stage, there]), focus.job)
    kind = jnp.where(has_partner, kind, FOLLOW)

    in_range = _stages_in_range(layout, kind, focus.stage, dice) | (new_line != line)
    return _Draw(
        kind=kind,
        stage=focus.stage,
        job=focus.job,
        line=line,
        new_line=new_line,
        line_start=line_starts[new_line],
        partner=partner,
        in_range=in_range & (kind != NO_MOVE),
    )


def _distances(dice: Dice, lanes: int) -> ByLane:
    """Draw a number of positions forward or back. It is never 0, and seldom large."""
    mean = jnp.where(dice.chance(CALM.far_share, lanes), CALM.far, CALM.near)
    distance = 1 + (mean * -jnp.log(dice.uniform(lanes))).astype(jnp.int32)
    return jnp.where(dice.chance(0.5, lanes), distance, -distance)


def _stages_in_range(layout: Layout, kind: ByLane, stage: ByLane, dice: Dice) -> Bool[Array, "stage lane"]:
    """Draw a run of whole groups around the focus. It often reaches the first stage, and more often the last."""
    stages = len(layout.group_start)
    lanes = len(stage)
    first = jnp.where(dice.chance(CALM.from_the_first_stage, lanes), 0, stage - dice.below(stage + 1, lanes))
    last = jnp.where(dice.chance(CALM.to_the_last_stage, lanes), stages - 1, stage + dice.below(stages - stage, lanes))
    may_have_one_stage = (kind == RESTORE) | (kind == HOLD)
    has_one_stage = (kind == SHIFT) | (kind == SWAP) | (may_have_one_stage & dice.chance(0.5, lanes))
    first = layout.group_start[jnp.where(has_one_stage, stage, first)]
    last = layout.group_end[jnp.where(has_one_stage, stage, last)]
    return (first <= positions(stages)) & (positions(stages) <= last)


def _targets(
    layout: Layout, old_plan: OldPlanTables, plan: Solution, position: Array, draw: _Draw, dice: Dice
) -> ByStage:
    """Return the job's position in each stage's order after the move. It is the same within a group."""
    stage = positions(len(position))
    source = position[:, draw.job]
    at_partner = position[:, draw.partner]

    # A *gap* is counted as the position that follows it, before the job is taken out.
    gap = jnp.where(draw.partner == draw.job, draw.line_start, at_partner + dice.below(2, len(draw.job)))
    # Only a new line has no other job. On its own line, a job that is its own partner stays.
    gap = jnp.where((draw.partner == draw.job) & (draw.new_line == draw.line), source, gap)

    # To restore a group's order, one of its stages decides.
    is_focal_group = layout.group_start[:, None] == layout.group_start[draw.stage]
    old_previous = old_plan.previous_job[jnp.where(is_focal_group, draw.stage, layout.group_start[:, None]), draw.job]
    at_previous = position[stage, jnp.maximum(old_previous, 0)]
    can_restore = (old_previous != NOT_OLD) & (old_plan.line[draw.job] == draw.line)
    can_restore &= (old_previous == NO_JOB) | (line_of(plan.order[stage, at_previous]) == draw.line)
    old_gap = jnp.where(old_previous == NO_JOB, draw.line_start, at_previous + 1)
    gap = jnp.where(draw.kind == RESTORE, jnp.where(can_restore, old_gap, source), gap)

    target = jnp.where(draw.swaps, at_partner, gap - (gap > source))
    return jnp.where(draw.in_range & (draw.kind != HOLD), target, source)


def _reordered(order: Array, source: ByStage, target: ByStage, draw: _Draw) -> Int[Array, "stage position lane"]:
    """Put the job at its target. The partner then takes its place, or else the jobs between close up."""
    job_code = encode(draw.new_line, draw.job)
    swapped_place = jnp.where(draw.swaps, source, -1)
    shifted_to = jnp.where(draw.swaps, source, target)
    source, target, swapped_place, shifted_to, job_code, partner_code = fusion_barrier(
        source, target, swapped_place, shifted_to, job_code, encode(draw.line, draw.partner)
    )
    here = positions(order.shape[1])
    takes_next = (source[:, None] <= here) & (here < shifted_to[:, None])
    takes_previous = (shifted_to[:, None] < here) & (here <= source[:, None])
    code = jnp.where(takes_next, jnp.roll(order, -1, 1)[..., None], order[..., None])
    code = jnp.where(takes_previous, jnp.roll(order, 1, 1)[..., None], code)
    code = jnp.where(here == swapped_place[:, None], partner_code, code)
    return jnp.where(here == target[:, None], job_code, code)


def _with_new_machines(
    shop: Shop, layout: Layout, old_plan: OldPlanTables, plan: Solution, draw: _Draw, dice: Dice
) -> Int[Array, "stage job lane"]:
    stage = positions(shop.stages)
    of_job = plan.machine[:, draw.job]
    of_partner = plan.machine[:, draw.partner]
    changes_line = draw.new_line != draw.line

    def usable(wanted: ByStage, job: ByLane, line: ByLane, present: ByStage) -> ByStage:
        """The wanted machine if it can do the operation. Otherwise the present one, or on a new line the quickest."""
        time = shop.time[stage, jnp.clip(wanted, 0, shop.time.shape[1] - 1), 0, line, job]
        can_do_it = (wanted >= 0) & (wanted < shop.machines[stage, line]) & (time < jnp.inf)
        return jnp.where(can_do_it, wanted, jnp.where(changes_line, layout.quickest_machine[stage, line, job], present))

    any_machine = dice.below(shop.machines[stage, draw.new_line], *of_job.shape)
    partners_machine = jnp.where(layout.is_movable[stage, draw.new_line, draw.partner], of_partner, -1)
    wanted = jnp.where(draw.kind == RESTORE, old_plan.machine[:, draw.job], partners_machine)
    wanted = jnp.where(draw.kind == SHIFT, jnp.where(changes_line | (stage == draw.stage), any_machine, -1), wanted)
    wanted = jnp.where(draw.in_range & (draw.kind != HOLD), wanted, -1)
    new_of_job = usable(wanted, draw.job, draw.new_line, present=of_job)

    jobs_machine = jnp.where(layout.is_movable[stage, draw.line, draw.job] & draw.in_range, of_job, -1)
    new_of_partner = usable(jobs_machine, draw.partner, draw.line, present=of_partner)
    swapped_partner = jnp.where(draw.swaps, draw.partner, -1)

    job, swapped_partner, new_of_job, new_of_partner = fusion_barrier(
        draw.job, swapped_partner, new_of_job, new_of_partner
    )
    machine = jnp.where(positions(shop.jobs) == swapped_partner, new_of_partner[:, None], plan.machine[..., None])
    return jnp.where(positions(shop.jobs) == job, new_of_job[:, None], machine)


def _with_new_holds(shop: Shop, hold: Array, draw: _Draw, dice: Dice) -> Int[Array, "stage job lane"]:
    """A move of holds draws new ones. A job that moves gives its holds up, or gets back its old starts."""
    lanes = len(draw.job)
    present = hold[:, draw.job]
    grains_in_an_operation = jnp.maximum(shop.typical_work / shop.stages / shop.grain, 1)
    grains = ((_LONGEST_HOLD * grains_in_an_operation) ** dice.uniform(lanes)).astype(jnp.int32)
    longer_or_shorter = jnp.maximum(present + jnp.where(dice.chance(0.5, lanes), grains, -grains), 0)
    special = jnp.array([0, UNTIL_DUE, UNTIL_OLD_START], jnp.int32)[dice.below(3, lanes)]
    drawn = jnp.where(dice.chance(0.5, lanes), special, longer_or_shorter)

    after_a_move = jnp.where(draw.kind == RESTORE, UNTIL_OLD_START, jnp.where(present == UNTIL_DUE, UNTIL_DUE, 0))
    new = jnp.where(draw.in_range, jnp.where(draw.kind == HOLD, drawn, after_a_move), present)
    return jnp.where(positions(shop.jobs) == draw.job, new[:, None], hold[..., None])
