"""Each line's cycle and buffer times, by product type and station."""

from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np

from dhfs_jax.errors import InputError, located, require_count
from dhfs_jax.formats.columns.measures import PIECE
from dhfs_jax.formats.columns.roles import Layout
from dhfs_jax.formats.files import PathLike, write_file
from dhfs_jax.formats.single.pct_table import Line, line_groups, type_groups
from dhfs_jax.formats.tables.finding import read_table
from dhfs_jax.formats.tables.grids import table_file
from dhfs_jax.formats.tables.reporting import report_columns
from dhfs_jax.formats.tables.units import settle_units
from dhfs_jax.model.limits import require_shop_within

_LAYOUT = Layout(required=("factory", "line", "product_type", "station", "cycle_time"), optional=("buffer_time",))
LEAST_TIME = 1e-9  # in a table. Times must be above 0, as the model takes their logarithms.

# The ranges of Table 3 of Wu et al. (2025), in seconds, for three stations: cutting, edge banding and drilling.
_SLOW = ((15, 20), (6, 10), (10, 20))
_MEDIUM = ((8, 10), (3, 5), (5, 10))
_FAST = ((5, 7), (2, 4), (5, 7))
_CYCLE_RANGES = {
    ("F1", "L1"): _SLOW,
    ("F1", "L2"): _MEDIUM,
    ("F2", "L1"): _SLOW,
    ("F2", "L2"): _MEDIUM,
    ("F2", "L3"): _FAST,
}
_BUFFER_RANGE = (5, 10)


def type_names(count: int) -> list[str]:
    """Name so many product types A, B, C and so on."""
    require_count("product types", count, 1, len(ascii_uppercase))
    return list(ascii_uppercase[:count])


def line_label(line: Line) -> str:
    """Write a line as "FACTORY/LINE"."""
    return "/".join(line)


@dataclass(frozen=True, eq=False)
class CycleTimes:
    """How long each station of each line takes for one product, and how long the product then travels to the next.

    Attributes:
        lines: each line, as the name of its factory and its own name.
        product_types: the names of the product types.
        cycle: [line, product type, station], the time for which a product occupies the station.
        buffer: [line, product type, station], the least time that it spends in the buffer after the station.
    """

    lines: list[Line]
    product_types: list[str]
    cycle: np.ndarray
    buffer: np.ndarray

    @classmethod
    def furniture(cls, product_types: int = 10, seed: int = 0) -> "CycleTimes":
        """Draw simulated times for the five lines of the furniture case, from the ranges of Wu et al. (2025).

        Args:
            product_types: how many product types there are, from 1 to 26. They are named A, B, C and so on.
            seed: the seed of the random times.

        Returns:
            The times of three stations on each line, in seconds.

        Raises:
            InputError: if the number of product types is out of range.
        """
        names = type_names(product_types)
        random = np.random.default_rng(seed)
        ranges = np.array(list(_CYCLE_RANGES.values()))[:, None]  # [line, 1, station, 2]
        lines, _, stations, _ = ranges.shape
        shape = (lines, product_types, stations)
        buffer = random.uniform(*_BUFFER_RANGE, shape)
        buffer[..., -1] = 0  # no buffer follows the last station
        cycle = random.uniform(ranges[..., 0], ranges[..., 1], shape)
        return cls(lines=list(_CYCLE_RANGES), product_types=names, cycle=cycle.round(1), buffer=buffer.round(1))

    @classmethod
    def read(cls, path: PathLike, *, encoding: str | None = None) -> "CycleTimes":
        """Read a table with a row for each line, product type and station.

        Its columns are `factory`, `line`, `product_type`, `station`, `cycle_time` and, optionally, `buffer_time`.
        Stations count from 1.

        Args:
            path: a CSV file or a workbook.
            encoding: the encoding of a CSV file. By default it is detected.

        Returns:
            The times. Buffer times are 0 if the table has none.

        Raises:
            InputError: if the file cannot be read, a value is not valid, or a row is missing or repeated.
        """
        table = read_table(path, _LAYOUT, encoding)
        for position in table.positions("cycle_time") + table.positions("buffer_time"):
            measure = table.measures[position]
            if measure.per == PIECE and not measure.is_rate:  # these times are those of one product anyway
                table.typical_quantity[position] = 1
        settle_units("time", [(table, "cycle_time"), (table, "buffer_time")])
        line, lines = line_groups(table)
        product_type, product_types = type_groups(table)
        station = table.numbers("station", whole=True, least=1).astype(int) - 1
        stations = station.max() + 1
        with located(table.place):
            require_shop_within(len(product_types), len(lines), stations)
        table.require_unique("station", zip(line, product_type, station, strict=True))

        cycle = np.full((len(lines), len(product_types), stations), np.nan)
        cycle[line, product_type, station] = table.numbers("cycle_time", least=LEAST_TIME)
        buffer = np.zeros_like(cycle)
        buffer_times = table.optional("buffer_time", 0)
        if buffer_times is not None:
            buffer[line, product_type, station] = buffer_times
        times = cls(lines=lines, product_types=product_types, cycle=cycle, buffer=buffer)
        with located(path):
            times._require_every_row()
        report_columns(table)
        return times

    def write(self, path: PathLike) -> None:
        """Write the table that `read` reads.

        Args:
            path: the file to write. It is a workbook if the name ends in .xlsx, and else a CSV file.

        Raises:
            InputError: if the file cannot be written.
        """
        line, product_type, station = np.indices(self.cycle.shape).reshape(3, -1)
        factory_name, line_name = np.array(self.lines, object)[line].T
        columns = {
            "factory": factory_name,
            "line": line_name,
            "product_type": np.array(self.product_types, object)[product_type],
            "station": station + 1,
            "cycle_time": self.cycle.ravel(),
            "buffer_time": self.buffer.ravel(),
        }
        write_file(path, table_file(path, columns, "cycle times"))

    def _require_every_row(self) -> None:
        missing = np.argwhere(np.isnan(self.cycle))
        if len(missing):
            line, product_type, station = missing[0]
            pair = f'line {line_label(self.lines[line])}, type "{self.product_types[product_type]}"'
            raise InputError(f"{pair} has no row for station {station + 1}")
