"""A trained model of production completion times (PCT): its predictions, its join to the evaluator, and its file."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict
from jax import Array
from jaxtyping import Float, Int
from pydantic import BaseModel

from dhfs_jax.device.compilation.compiler import stored_jit
from dhfs_jax.device.tuning import at_full_precision
from dhfs_jax.errors import InputError, located, notify, require_known
from dhfs_jax.evaluation.objectives import ObjectiveLike
from dhfs_jax.evaluation.population import Population
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.formats.files import PathLike, write_file
from dhfs_jax.formats.instance_json import validated
from dhfs_jax.formats.plant.places import Line, line_fields
from dhfs_jax.formats.tensors import read_tensors, tensor_bytes
from dhfs_jax.model.instance import Instance
from dhfs_jax.pct.cycle_times import CycleTimes, line_label
from dhfs_jax.pct.descriptors import by_cycle_times
from dhfs_jax.pct.linear import spread_features
from dhfs_jax.pct.network import Parameters, Shape, intervals
from dhfs_jax.pct.order_book import OrderBook

FORMAT = "dhfs-pct-model"
VERSION = 2  # version 1 has no deep network
_FAR_BEYOND = 2  # a quantity gets a notice if it is more than this many times the longest task in the training
_LEAST_INTERVAL = 1e-6  # in the model's unit. A network that gives completions could let them fall.
_PARTS_OF_THE_HORIZON = 4  # the pace in the last of them goes on beyond it
_SIGNIFICANT_DIGITS = 3  # that the shortest predicted time keeps, at least


class Tasks(NamedTuple):
    """An order book as arrays, with product types in the model's numbering."""

    product_type: Int[Array, " task"]
    quantity: Int[Array, " task"]


class _TaskTimes(NamedTuple):
    """The mean and the standard deviation of each task's completion time on each line."""

    mean: Float[Array, "task line"]
    deviation: Float[Array, "task line"]


class _Header(BaseModel):
    """The fields of a `Model` that its file holds beside the arrays."""

    shape: Shape
    lines: list[Line]
    product_types: list[str]
    horizon: int
    longest: int
    uses_cycle_times: bool


@partial(stored_jit, static_argnums=(0, 1))
@at_full_precision
def _task_times(shape: Shape, horizon: int, parameters: Parameters, tasks: Tasks) -> _TaskTimes:
    """Predict all tasks on all lines.

    A task has one product type, and a product's time does not depend on those after it. So the LSTM runs only once for
    each line and type, over `horizon` products, and every task reads its time off that run.
    """
    lines, product_types, _ = parameters["descriptors"].shape
    line, product_type = jnp.indices((lines, product_types)).reshape(2, -1)
    interval = intervals(shape, parameters, line, product_type[:, None].repeat(horizon, 1))
    interval = jnp.maximum(interval.reshape(lines, product_types, horizon), _LEAST_INTERVAL * parameters["unit"])

    within_horizon = jnp.minimum(tasks.quantity, horizon)
    time_within_horizon = interval.cumsum(-1)[:, tasks.product_type, within_horizon - 1]  # [line, task]
    late_products = max(1, horizon // _PARTS_OF_THE_HORIZON)
    late_pace = interval[..., -late_products:].mean(-1)
    mean = time_within_horizon + (tasks.quantity - within_horizon) * late_pace[:, tasks.product_type]

    features = spread_features(within_horizon.astype(mean.dtype), time_within_horizon, parameters["unit"])
    spread = jnp.exp(features @ parameters["spread"] + parameters["line_spread"][:, None])
    return _TaskTimes(mean=mean.T, deviation=(mean * spread).T)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A model of production completion times (PCT): how long each line needs for all the products of a task.

    Get one from `train` or from `Model.load`.

    Attributes:
        parameters: the weights and all other arrays, as a nested dictionary.
        shape: the kind and the sizes of the network.
        lines: the lines that it predicts for, each as the name of its factory and its own name.
        product_types: the names of the product types that it knows.
        horizon: the number of products up to which the training saw enough tasks to trust the network. A longer task
            goes on at a steady pace.
        longest: the number of products in the longest task of the history.
        uses_cycle_times: whether it knows lines by their cycle times, as `for_lines` needs, or only by name.
    """

    parameters: Parameters
    shape: Shape
    lines: list[Line]
    product_types: list[str]
    horizon: int
    longest: int
    uses_cycle_times: bool

    def tasks(self, book: OrderBook) -> Tasks:
        """Turn an order book into the arrays that the function from `evaluator` takes.

        It warns with a `Notice` if a quantity is more than twice `longest`.

        Args:
            book: the tasks.

        Returns:
            A record of two arrays: each task's `product_type`, as an index in `product_types`, and its `quantity`.

        Raises:
            InputError: if the model does not know one of the product types.
        """
        names = book.fields["product_type_names"]
        with located(book.name):
            product_type = np.array([self._type_index(names[index]) for index in book.fields["product_type"]], np.int32)
        far_beyond = int((book.quantity > _FAR_BEYOND * self.longest).sum())
        if far_beyond:
            notify(
                f"{book.name}: {far_beyond} quantities, up to {book.quantity.max()}, are far beyond the {self.longest} "
                "products that the model was trained on. Their times are extrapolated at a steady pace"
            )
        return Tasks(product_type=jnp.asarray(product_type), quantity=jnp.asarray(book.quantity.astype(np.int32)))

    def predict(self, book: OrderBook) -> Instance:
        """Predict how long each task of an order book takes on each line.

        Args:
            book: the tasks.

        Returns:
            An instance with a job for each task, in which each line is one machine. Its `processing_time` has the
            predicted means, and its `time_deviation` the standard deviations. Both are rounded.

        Raises:
            InputError: if the model does not know one of the product types.
        """
        times = _task_times(self.shape, self.horizon, self.parameters, self.tasks(book))
        mean = np.array(times.mean, float)[..., None]  # [task, line, stage]
        deviation = np.array(times.deviation, float)[..., None]
        whole_digits = 1 + int(np.floor(np.log10(mean.min())))
        decimals = max(1, _SIGNIFICANT_DIGITS - whole_digits)
        return Instance(
            mean.round(decimals),
            time_deviation=deviation.round(decimals),
            name=book.name,
            **book.fields,
            **line_fields(self.lines),
        )

    def completions(self, line: str, product_types: Sequence[str]) -> np.ndarray:
        """Predict when each product of one task is complete. The products may be of different types.

        Args:
            line: the line that makes them, as "FACTORY/LINE".
            product_types: the name of each product's type, in the order in which they are made.

        Returns:
            Each product's mean completion time, from the task's start.

        Raises:
            InputError: if the model does not know the line or one of the product types.
        """
        labels = [line_label(known_line) for known_line in self.lines]
        require_known("line", line, labels)
        product_type = jnp.array([[self._type_index(name) for name in product_types]], jnp.int32)
        interval = intervals(self.shape, self.parameters, jnp.array([labels.index(line)]), product_type)[0]
        return np.array(interval, float).cumsum()

    def for_lines(self, times: CycleTimes) -> "Model":
        """Carry the model over to other lines and product types, which need not have been in its history.

        Args:
            times: their cycle times, with as many stations as those of the training.

        Returns:
            A model that predicts for exactly the lines and the product types of `times`.

        Raises:
            InputError: if the model was trained without cycle times, or with another number of stations.
        """
        if not self.uses_cycle_times:
            raise InputError("this model knows its lines only by name. Train it with cycle times to predict for others")
        descriptors = by_cycle_times(times, float(self.parameters["unit"]))
        if descriptors.shape[2] != self.shape.features:
            raise InputError(f"the cycle times have {times.cycle.shape[2]} stations, unlike those of the training")
        changed = {"descriptors": descriptors, "line_spread": np.zeros(len(times.lines), np.float32)}
        return replace(self, parameters=self.parameters | changed, lines=times.lines, product_types=times.product_types)

    def evaluator(
        self, book: OrderBook, objectives: ObjectiveLike | Iterable[ObjectiveLike] | None = None
    ) -> Callable[[Parameters, Tasks, Population], Float[Array, "individual objective"]]:
        """Join the prediction and the evaluation of schedules in one jitted function, with no trip to the host.

        Args:
            book: the order book, which fixes the number of tasks, their orders and their dates.
            objectives: the objectives, as for `Problem`. By default they are those of the predicted instance.

        Returns:
            A function of `parameters`, the result of `tasks`, and a population. It predicts the tasks' mean times, and
            gives the population's objectives on those times, as [individual, objective].

        Raises:
            InputError: if the model does not know one of the product types, or an objective is unknown or does not
                apply.
        """
        evaluator = Problem(self.predict(book), objectives).evaluator

        @jax.jit
        def evaluate(parameters: Parameters, tasks: Tasks, population: Population) -> Array:
            shop = evaluator.shop
            time = _task_times(self.shape, self.horizon, parameters, tasks).mean.T * shop.unit  # [line, task]
            # The packed tables hold the old times. Without them, the general kernel decodes.
            predicted_shop = shop.replace(time=time[None, None, None], work=time, ticks=None, machine_ticks=None)
            problem = Problem.tree_unflatten(None, (evaluator.replace(shop=predicted_shop),))
            return problem.evaluate(population)

        return evaluate

    def save(self, path: PathLike) -> None:
        """Write the model to one file, in the safetensors format.

        Args:
            path: the file to write.

        Raises:
            InputError: if the file cannot be written.
        """
        header = {name: getattr(self, name) for name in _Header.model_fields} | {"shape": asdict(self.shape)}
        arrays = {name: np.array(leaf, order="C") for name, leaf in flatten_dict(self.parameters, sep="/").items()}
        write_file(path, tensor_bytes(arrays, {"format": FORMAT, "format_version": VERSION} | header))

    @classmethod
    def load(cls, path: PathLike) -> "Model":
        """Read a model that `save` wrote.

        Args:
            path: its file.

        Returns:
            The model.

        Raises:
            InputError: if the file cannot be read, is not a model, is damaged, or is of a newer format.
        """
        arrays, header = read_tensors(path, FORMAT, VERSION)
        with located(path):
            model = cls(unflatten_dict(arrays, sep="/"), **dict(validated(_Header, header)))
            if not all(np.isfinite(array).all() for array in arrays.values()):
                raise InputError("the model is damaged: some of its weights are not numbers")
        return model

    def _type_index(self, name: str) -> int:
        require_known("product type", name, self.product_types)
        return self.product_types.index(name)

    def __repr__(self) -> str:
        return f"Model(lines={len(self.lines)}, product_types={len(self.product_types)}, units={self.shape.units})"
