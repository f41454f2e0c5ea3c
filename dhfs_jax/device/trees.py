"""Trees of arrays whose last axis is the individual."""

from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

Tree = TypeVar("Tree")


def take(tree: Tree, individuals: Any) -> Tree:
    """The same individuals from every array of a tree."""
    return jax.tree.map(lambda leaf: leaf[..., individuals], tree)


def join(*trees: Tree) -> Tree:
    return jax.tree.map(lambda *leaves: jnp.concatenate(leaves, -1), *trees)


def tile(tree: Tree, copies: int) -> Tree:
    """All the individuals, then all of them again, `copies` times in all."""
    return jax.tree.map(lambda leaf: jnp.tile(leaf, copies), tree)


def stretch(tree: Tree, copies: int) -> Tree:
    """Each individual `copies` times, then the next."""
    return jax.tree.map(lambda leaf: jnp.repeat(leaf, copies, -1), tree)


def choose(mask: Array, chosen: Tree, other: Tree) -> Tree:
    return jax.tree.map(lambda a, b: jnp.where(mask, a, b), chosen, other)
