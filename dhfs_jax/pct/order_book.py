"""The tasks to be made, each of which is a quantity of one product type."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dhfs_jax.errors import located, require_count
from dhfs_jax.formats.columns.headers import may_name
from dhfs_jax.formats.columns.roles import Choices, Layout
from dhfs_jax.formats.files import PathLike, write_file
from dhfs_jax.formats.instances import FURNITURE
from dhfs_jax.formats.single.pct_table import DATE_COLUMNS, OBJECTIVES, TASK_DATA, task_columns, task_fields
from dhfs_jax.formats.tables.finding import read_table
from dhfs_jax.formats.tables.grids import table_file
from dhfs_jax.formats.tables.notes import take_notes, with_notes
from dhfs_jax.formats.tables.reporting import report_columns
from dhfs_jax.formats.tables.units import settle_units
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import LIMITS, require_within
from dhfs_jax.pct.cycle_times import type_names

_LAYOUT = Layout(required=("order", "task", "product_type", "quantity"), optional=TASK_DATA)

# A random order book is like that of the furniture case.
_FEWEST_TASKS_IN_AN_ORDER = 2
_MOST_TASKS_IN_AN_ORDER = 5
_MEAN_LOG_QUANTITY = 2.2
_DEVIATION_OF_LOG_QUANTITY = 0.7
_LARGEST_QUANTITY = 40


@dataclass(frozen=True, eq=False)
class OrderBook:
    """Customer orders, split into tasks, before their times are known. `Model.predict` turns it into an instance.

    A *task* is a quantity of one product type for one order. It becomes one job of the instance.

    Attributes:
        name: the name that the instance will have.
        fields: the arguments of `Instance` that describe the tasks: their names, orders, product types, and any dates
            and notes.
        quantity: how many products each task has.
    """

    name: str
    fields: dict[str, Any]
    quantity: np.ndarray

    @classmethod
    def read(
        cls, path: PathLike, *, encoding: str | None = None, columns: Mapping[str, str] | None = None
    ) -> "OrderBook":
        """Read a table with a row for each task.

        Its columns are `order`, `task`, `product_type` and `quantity`, and it may have dates too. Any other column
        becomes a note on the tasks, in the instance's `job_notes`.

        Args:
            path: a CSV file or a workbook. "furniture" gives the built-in case, unless a file has that name.
            encoding: the encoding of a CSV file. By default it is detected.
            columns: roles for some of the columns, by their headers, as in `dhfs.read`.

        Returns:
            The order book, named after the file.

        Raises:
            InputError: if the file cannot be read, a column is missing, or a value is not valid.
        """
        is_built_in = str(path) == "furniture" and not Path(path).is_file()
        file = FURNITURE / "orders.csv" if is_built_in else path
        table = read_table(file, _LAYOUT, encoding, Choices(columns))
        settle_units("time", [(table, column) for column in DATE_COLUMNS])
        quantity = table.numbers("quantity", whole=True, least=1)
        with located(f"{table.place}, row {table.row_numbers[quantity.argmax()]}"):
            require_within("products in a task", quantity.max())
        fields = task_fields(table)
        if notes := take_notes(table, without=table.positions("quantity")):
            fields["job_notes"] = notes
        report_columns(table)
        return cls(name=Path(path).stem, fields=fields, quantity=quantity.astype(int))

    @classmethod
    def random(cls, orders: int = 23, product_types: int = 5, seed: int = 0) -> "OrderBook":
        """Draw a simulated order book like that of the furniture case.

        Each order has two to five tasks, all of different types, or fewer if there are too few types. Quantities are
        log-normal, from 1 to 40, with a median of about 9.

        Args:
            orders: how many customer orders there are.
            product_types: how many product types there are, from 1 to 26. They are named A, B, C and so on.
            seed: the seed of the random draws.

        Returns:
            The order book, which has no dates.

        Raises:
            InputError: if the number of orders or of product types is out of range.
        """
        names = type_names(product_types)
        random = np.random.default_rng(seed)
        require_count("orders", orders, 1, LIMITS["jobs"] // _MOST_TASKS_IN_AN_ORDER)
        types_by_order = []
        for _ in range(orders):
            shuffled_types = random.permutation(product_types)
            tasks = random.integers(_FEWEST_TASKS_IN_AN_ORDER, _MOST_TASKS_IN_AN_ORDER + 1)
            types_by_order.append(np.sort(shuffled_types[:tasks]))
        order = np.repeat(np.arange(orders), [len(types) for types in types_by_order])
        fields = {
            "order": order,
            "product_type": np.concatenate(types_by_order),
            "product_type_names": names,
            "objectives": OBJECTIVES,
        }
        quantity = random.lognormal(_MEAN_LOG_QUANTITY, _DEVIATION_OF_LOG_QUANTITY, len(order))
        return cls(name=f"orders_{orders}", fields=fields, quantity=np.clip(quantity, 1, _LARGEST_QUANTITY).astype(int))

    def write(self, path: PathLike) -> None:
        """Write the table that `read` reads.

        Args:
            path: the file to write. It is a workbook if the name ends in .xlsx, and else a CSV file.

        Raises:
            InputError: if the file cannot be written.
        """
        any_times = np.ones((len(self.quantity), 1))  # an instance needs times, but they are not written
        tasks = Instance(any_times, **self.fields)
        columns = task_columns(tasks) | {"quantity": self.quantity}
        write_file(path, table_file(path, with_notes(columns, tasks.job_notes, _has_meaning), "orders"))


def _has_meaning(header: str) -> bool:
    return may_name(header, (*TASK_DATA, "quantity"))
