"""What lines have made: a row for each product, with the time from its task's start to its completion."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dhfs_jax.errors import located
from dhfs_jax.formats.columns.roles import Layout
from dhfs_jax.formats.files import PathLike, write_file
from dhfs_jax.formats.single.pct_table import Line, line_groups, type_groups
from dhfs_jax.formats.tables.finding import read_table
from dhfs_jax.formats.tables.grids import table_file
from dhfs_jax.formats.tables.reporting import report_columns
from dhfs_jax.model.limits import require_shop_within, require_within
from dhfs_jax.pct.cycle_times import LEAST_TIME

_LAYOUT = Layout(required=("factory", "line", "task", "product_type", "completion_time"), optional=("lower_bound",))


@dataclass(frozen=True, eq=False)
class History:
    """The products that lines have made, from which a model of production completion times (PCT) learns.

    Each array has one entry, or *row*, for each product. The products of one task on one line form a *sequence*. Its
    rows stand together, in the order in which the products were completed.

    Attributes:
        lines: each line, as the name of its factory and its own name.
        product_types: the names of the product types.
        tasks: the names of the tasks.
        line: each product's index in `lines`.
        task: each product's index in `tasks`.
        product_type: each product's index in `product_types`.
        completion: the time from the task's start until the product was complete.
        lower_bound: what the completion would have been if no station had stopped. Only `simulate` gives it.
    """

    lines: list[Line]
    product_types: list[str]
    tasks: list[str]
    line: np.ndarray
    task: np.ndarray
    product_type: np.ndarray
    completion: np.ndarray
    lower_bound: np.ndarray | None = None

    @cached_property
    def starts(self) -> np.ndarray:
        """The row of each sequence's first product."""
        has_new_task = np.diff(self.task, prepend=-1) != 0
        has_new_line = np.diff(self.line, prepend=-1) != 0
        return np.flatnonzero(has_new_task | has_new_line)

    @cached_property
    def sequence(self) -> np.ndarray:
        """The index of each product's sequence."""
        return np.searchsorted(self.starts, np.arange(len(self)), "right") - 1

    @cached_property
    def place(self) -> np.ndarray:
        """Each product's place in its sequence, counted from 0."""
        return np.arange(len(self)) - self.starts[self.sequence]

    @property
    def interval(self) -> np.ndarray:
        """The time to each product's completion from the previous one in its sequence, or from the task's start."""
        return np.where(self.place == 0, self.completion, np.diff(self.completion, prepend=0))

    def accumulated(self, values: np.ndarray) -> np.ndarray:
        """Sum values up within each sequence. This turns intervals into completions.

        Args:
            values: an array whose first axis is the product.

        Returns:
            For each product, the sum of its value and of those before it in its sequence.
        """
        sums = np.cumsum(values, 0, dtype=float)
        sums_before = sums - values
        return sums - sums_before[self.starts[self.sequence]]

    def where(self, rows: np.ndarray) -> "History":
        """Select some of the products.

        Args:
            rows: a mask over the products, or their indices in rising order.

        Returns:
            A history of those products, with the same lists of names, and without lower bounds.
        """
        return replace(
            self,
            line=self.line[rows],
            task=self.task[rows],
            product_type=self.product_type[rows],
            completion=self.completion[rows],
            lower_bound=None,
        )

    def __len__(self) -> int:
        return len(self.line)

    @classmethod
    def read(cls, path: PathLike, *, encoding: str | None = None) -> "History":
        """Read a table with a row for each product.

        Its columns are `factory`, `line`, `task`, `product_type` and `completion_time`. The rows of different tasks
        may be mixed, but a task's products on one line must be in order.

        Args:
            path: a CSV file or a workbook.
            encoding: the encoding of a CSV file. By default it is detected.

        Returns:
            The history, sorted into sequences. A `lower_bound` column is not read.

        Raises:
            InputError: if the file cannot be read, a value is not valid, a size is beyond the package's limits, or a
                product is completed earlier than the one before it.
        """
        table = read_table(path, _LAYOUT, encoding)
        line, lines = line_groups(table)
        product_type, product_types = type_groups(table)
        task, tasks = table.groups("task")
        completion = table.numbers("completion_time", least=LEAST_TIME)
        rows = np.lexsort((line, task))  # a stable sort, which keeps each sequence's order
        history = cls(
            lines=lines,
            product_types=product_types,
            tasks=tasks,
            line=line[rows],
            task=task[rows],
            product_type=product_type[rows],
            completion=completion[rows],
        )
        with located(table.place):
            require_shop_within(1, len(lines), 1)
            require_within("pairs of line and product type", len(lines) * len(product_types))
            require_within("products in a task", history.place.max() + 1)
        rows_out_of_order = rows[history.interval < 0]
        if len(rows_out_of_order):
            message = "earlier than the task's previous product. List products in order, timed from the task's start"
            raise table.error(rows_out_of_order[0], "completion_time", message)
        report_columns(table, needless=["lower_bound"])
        return history

    def write(self, path: PathLike) -> None:
        """Write the table that `read` reads, with a `lower_bound` column if the history has one.

        Args:
            path: the file to write. It is a workbook if the name ends in .xlsx, and else a CSV file.

        Raises:
            InputError: if the file cannot be written.
        """
        factory_name, line_name = np.array(self.lines, object)[self.line].T
        columns = {
            "factory": factory_name,
            "line": line_name,
            "task": np.array(self.tasks, object)[self.task],
            "product_type": np.array(self.product_types, object)[self.product_type],
            "completion_time": self.completion,
        }
        if self.lower_bound is not None:
            columns["lower_bound"] = self.lower_bound
        write_file(path, table_file(path, columns, "history"))


def pair_of_each_product(history: History) -> np.ndarray:
    """Number each product's pair of line and product type, as line × the number of types + type."""
    return history.line * len(history.product_types) + history.product_type
