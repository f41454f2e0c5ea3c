"""What a beam search must know of a problem."""

from typing import Any, NamedTuple

from flax.struct import PyTreeNode
from jax import Array
from jaxtyping import Bool, Float, Int

from dhfs_jax.evaluation.population import Population

Traits = Float[Array, " trait"]
TRAITS = 6


class Layer(NamedTuple):
    """The nodes of one depth. A slot without a node has used every option, so it has no children."""

    nodes: Any
    is_used: Bool[Array, "node option"]


class Guide(PyTreeNode):
    """A *node* is a partial solution. Each of its children takes one more of the `options`, such as a job.

    Nodes are a record of arrays whose first axis is the node. `traits` vary the guide's weights: 0 gives the usual
    ones, and ±1 is a bold change.
    """

    @property
    def options(self) -> int:
        """A whole solution has taken each of them once."""
        raise NotImplementedError

    @property
    def nanoseconds(self) -> float:
        """Roughly how long a CPU core takes to score one node's children. It only sets the first pace."""
        raise NotImplementedError

    def root(self) -> Any:
        """The empty solution, without an axis for the node."""
        raise NotImplementedError

    def lesson(self, best: Population, traits: Traits) -> Any:
        """Whatever `scores` should know in a round about the best solution so far."""
        return None

    def scores(self, layer: Layer, depth: Array, traits: Traits, lesson: Any) -> Float[Array, "node option"]:
        """Less is better. Each node has taken `depth` options, and the scores of those do not matter."""
        raise NotImplementedError

    def grown(self, nodes: Any, option: Int[Array, " node"], depth: Array, traits: Traits) -> tuple[Any, Array]:
        """Each node with its option added, and a whole number for each that tells `solutions` what was added."""
        raise NotImplementedError

    def costs(self, nodes: Any) -> Float[Array, " node"]:
        """The objective of nodes that are whole solutions."""
        raise NotImplementedError

    def solutions(self, entries: Int[Array, "depth node"], traits: Traits) -> Population:
        """From the numbers that `grown` gave on the way to each node. By default these are one line's jobs in order."""
        return Population(entries)
