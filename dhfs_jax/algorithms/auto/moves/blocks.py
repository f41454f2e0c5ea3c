"""Moves of whole blocks of jobs. Where there are setups, moving one job out of a good run nearly always costs more.

A *run* is a stretch of one line's jobs with little setup between them, and a *block* is a few runs in a row. A move
exchanges two adjacent blocks of one line.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from dhfs_jax.algorithms.auto.tuning import MOVES, TUNING
from dhfs_jax.device.columns import lookup, lookup_unfused, positions, shifted
from dhfs_jax.device.fusion import fusion_barrier
from dhfs_jax.device.reductions import total
from dhfs_jax.evaluation.population import Population, Positions, line_of
from dhfs_jax.evaluation.setups import setup_row
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.operators.draws import Dice, below
from dhfs_jax.operators.variation.crossover import compacted


class _Blocks(NamedTuple):
    """Two adjacent blocks. The first has the positions from `start` up to `middle`, and the second on up to `end`."""

    start: Int[Array, "individual copy"]
    middle: Int[Array, "individual copy"]
    end: Int[Array, "individual copy"]


def block_moves(shop: Shop, population: Population, copies: int, dice: Dice) -> Positions:
    """Return `copies` neighbours of each solution in turn. In each, two adjacent blocks of one line change places."""
    code = population.code
    individual = jnp.arange(len(population), dtype=jnp.int32)[:, None]
    begins_a_run = _cut_into_runs(shop, population, dice)
    blocks = _random_blocks(begins_a_run, individual, shop.lines, copies, dice)
    if shop.lines > 1:
        blocks = _within_one_line(blocks, population, individual, shop.lines)

    start, middle, end = fusion_barrier(*blocks)
    rows = positions(len(code))[..., None]
    takes_second_block = rows < start + end - middle
    exchanged = jnp.where(takes_second_block, rows + middle - start, rows + middle - end)
    source = jnp.where((start <= rows) & (rows < end), exchanged, rows)
    return lookup_unfused(code, source, individual).reshape(len(code), -1)


def _cut_into_runs(shop: Shop, population: Population, dice: Dice) -> Bool[Array, "position individual"]:
    """Mark the positions at which a run begins: where the line changes, at each long setup, and at a few others.

    A shorter setup begins a run with a chance in proportion to its length. A padded shop's fillers are in no run.
    """
    jobs, count = population.code.shape
    setup = _setups_before(shop, population)
    long_setup = MOVES.long_setup * setup.mean(0) + 1e-9
    is_cut = dice.chance(TUNING.random_cuts + setup / long_setup, jobs, count)
    begins_a_line = population.line != shifted(population.line, -1)
    begins_a_run = is_cut | begins_a_line
    if shop.padding is None:
        return begins_a_run
    first_real_job = shop.fillers_in(population.code)
    return (positions(jobs) == first_real_job) | (begins_a_run & (positions(jobs) > first_real_job))


def _setups_before(shop: Shop, population: Population) -> Float[Array, "position individual"]:
    """Return each job's setup after the job before it, summed over the stages, as on the first line's first machine."""
    assert shop.setup is not None and shop.setup_kind is not None
    kind = lookup(shop.setup_kind, population.sequence)
    previous_kind = shifted(kind, 0)
    # The table is read as one flat array, in which each stage's part begins with that machine's [previous, next] pairs.
    pair = setup_row(shop.setup.shape, previous_kind) * shop.setup.shape[-1] + kind
    start_of_stage = jnp.arange(shop.stages, dtype=jnp.int32)[:, None, None] * (shop.setup.size // shop.stages)
    return total(lookup(shop.setup, start_of_stage + pair))


def _random_blocks(
    begins_a_run: Bool[Array, "position individual"], individual: Array, lines: int, copies: int, dice: Dice
) -> _Blocks:
    """Pick a border between two runs. A block of a few runs on one side of it passes some runs on the other side."""
    jobs, count = begins_a_run.shape
    run_starts = compacted(jnp.broadcast_to(positions(jobs), begins_a_run.shape), begins_a_run)
    runs = begins_a_run.sum(0, dtype=jnp.int32)[:, None]

    def start_of(run: Array) -> Array:
        start = lookup(run_starts, jnp.clip(run, 0, jobs - 1), individual)
        return jnp.where(run < runs, start, jobs)

    for_border, for_size, for_distance, for_direction = dice.uniform(4, count, copies)
    middle_run = 1 + below(for_border, runs - 1)
    # The cubes favour small blocks and short distances.
    moved_runs = 1 + below(for_size**3, TUNING.most_runs_in_a_block)
    passed_runs = 1 + below(for_distance**3, runs // lines)
    goes_later = for_direction < 0.5
    return _Blocks(
        start=start_of(middle_run - jnp.where(goes_later, moved_runs, passed_runs)),
        middle=start_of(middle_run),
        end=start_of(middle_run + jnp.where(goes_later, passed_runs, moved_runs)),
    )


def _within_one_line(blocks: _Blocks, population: Population, individual: Array, lines: int) -> _Blocks:
    """Cut both blocks down to the line of the first block's last job."""
    line = line_of(lookup(population.code, blocks.middle - 1, individual))
    line_starts = population.line_starts(lines)
    return blocks._replace(
        start=jnp.maximum(blocks.start, lookup(line_starts, line, individual)),
        end=jnp.minimum(blocks.end, lookup(line_starts, line + 1, individual)),
    )
