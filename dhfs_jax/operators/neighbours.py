"""Random neighbours for annealing: swaps and insertions, within a line and between lines, mostly short."""

import jax.numpy as jnp
from jax import Array

from dhfs_jax.device.columns import lookup
from dhfs_jax.device.fusion import settled
from dhfs_jax.evaluation.population import Population, Positions, encode, job_of, line_of
from dhfs_jax.evaluation.random_keys import eligible_line
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.operators.draws import Dice, below
from dhfs_jax.operators.moves import Span

_TO_ANOTHER_LINE, _SWAPS_BETWEEN, _SWAPS_WITHIN, _NUDGES = 0.6, 0.7, 0.4, 0.2  # shares of the moves


def _offset(fraction: Array, reach: Array) -> Array:
    """A signed distance from 1 to `reach`, short ones far more often."""
    signed = 2 * fraction - 1
    size = 1 + below(jnp.abs(signed) ** 3, reach)
    return jnp.where(signed < 0, -size, size)


def _reflect(place: Array, count: Array) -> Array:
    """Bounce a place that has left 0 .. count − 1 back into it."""
    return jnp.clip(jnp.minimum(jnp.abs(place), 2 * (count - 1) - place), 0, jnp.maximum(count - 1, 0))


def neighbours(shop: Shop, population: Population, copies: int, dice: Dice) -> Positions:
    """`copies` neighbours of each individual in turn. A job that changes line lands about as far along as it was."""
    code, starts = population.code, population.line_starts(shop.lines)
    owner = jnp.arange(len(population), dtype=jnp.int32)[:, None]
    pick, crosses, which_line, distance, kind, nudge = dice.uniform(6, len(population), copies)

    def span(line: Array) -> Span:
        start = lookup(starts, line, owner)
        return Span(line, start, lookup(starts, line + 1, owner) - start)

    source = below(pick, shop.jobs)
    entry = lookup(code, source, owner)
    home = span(line_of(entry))
    if shop.eligible is None:
        other = home.line + 1 + below(which_line, shop.lines - 1)
        other -= shop.lines * (other >= shop.lines)
    else:
        other = eligible_line(shop, job_of(entry), which_line)
    away = span(jnp.where(crosses < _TO_ANOTHER_LINE, other, home.line))
    leaves = away.line != home.line
    level = below((source - home.start + 0.5) / home.length, away.length)
    offset = _offset(distance, away.length - 1 + leaves)
    offset -= leaves & (offset > 0)
    swaps = (kind < jnp.where(leaves, _SWAPS_BETWEEN, _SWAPS_WITHIN)) & (away.length > 0)
    (partner,) = settled(jnp.where(swaps, away.start + _reflect(level + offset, away.length), source))

    # Every move is one form: the partner's job takes the source's row, the partner's row goes, and the job comes in
    # at the target. Without a swap, the partner is the source. After a swap between lines, the job may move on.
    onward = away.start + _reflect(partner - away.start + _offset(nudge, away.length - 1), away.length)
    gap = away.start + _reflect(level + offset, away.length + leaves)
    target = jnp.where(swaps, jnp.where(leaves & (kind < _NUDGES), onward, partner), gap - (leaves & (gap > source)))
    arriving = encode(away.line, job_of(entry))
    returning = encode(home.line, job_of(lookup(code, partner, owner)))
    source, target, arriving, returning = settled(jnp.where(swaps, source, -1), target, arriving, returning)

    (padded,) = settled(jnp.concatenate([code[:1], code, code[-1:]]))
    earlier, same, later = (padded[first : first + shop.jobs, :, None] for first in range(3))
    rows = jnp.arange(shop.jobs, dtype=jnp.int32)[:, None, None]
    moved = jnp.where(rows < target, jnp.where(rows < partner, same, later), jnp.where(rows > partner, same, earlier))
    moved = jnp.where(rows == target, arriving, jnp.where(rows == source, returning, moved))
    return settled(moved)[0].reshape(shop.jobs, -1)
