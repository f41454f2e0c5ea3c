"""Quantities: they multiply the times that are per piece, and are divided by rates."""

import re
from collections.abc import Sequence

import numpy as np

from dhfs_jax.errors import InputError, notify
from dhfs_jax.formats.columns.contents import Contents
from dhfs_jax.formats.columns.headers import parsed
from dhfs_jax.formats.columns.measures import PIECE, Amount, Measure, measure_in, singular, terms_in
from dhfs_jax.formats.columns.roles import Basis, Role
from dhfs_jax.formats.columns.vocabulary import PER_PIECE_WORDS, RATE_WORDS, TIMES_PER_PIECE, UNIT_WORDS
from dhfs_jax.formats.tables.cells import Cell, as_text, is_blank, readings, unambiguous
from dhfs_jax.formats.tables.margins import is_unit
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.limits import LARGEST_NUMBER


def take_unit_columns(table: Table, time_positions: Sequence[int]) -> None:
    """Write the units from a column such as "Unit" into the cells of the times, so that these read like "14 min".

    One such column holds for all times without a unit in their header. Of several, each is for the times on its left.
    """
    found = [position for position in _columns_of_units(table) if any(map(is_unit, set(table.column(position))))]
    for position in found:
        table.assign(position, Role("unit", Basis.VALUES))
        on_the_left = [time for time in time_positions if time < position]
        meant = [max(on_the_left)] if len(found) > 1 and on_the_left else time_positions
        meant = [time for time in meant if table.measures[time].unit is None]
        if not meant:
            continue
        for row, unit in enumerate(table.text(position, blanks=True)):
            if not is_blank(unit) and not is_unit(unit):
                raise table.error(row, position, f'the unit "{unit[:40]}" is not understood. Use s, min, h or days')
            for time in meant:
                cell = table.rows[row][time]
                if readings(cell) and not is_blank(unit):
                    table.rewrite(row, time, f"{_number_text(cell)} {unit}")


def _columns_of_units(table: Table) -> list[int]:
    """Return the free columns of text that are headed as units."""
    headed = [position for position in table.free_columns() if UNIT_WORDS & set(parsed(table.header[position]).words)]
    return [position for position in headed if not Contents(table.column(position)).has_times]


def quantity_columns(table: Table) -> list[int]:
    """Return the columns that may hold the quantity: those with that role, or else those with a synonym for it."""
    return table.positions("quantity") or table.free_columns_for("quantity")


def prepare_time_columns(table: Table, positions: Sequence[int], listing: Table | None = None) -> None:
    """Prepare the columns of operations' times, before their units are settled. They may be per piece, or rates.

    Beside a quantity, a "Cycle time" or a "Unit time" is per piece too. The quantities are in the same table, unless
    `listing` is another one, such as that of the jobs.
    """
    listing = listing or table
    take_unit_columns(table, positions)
    _take_basis_column(table, positions[0])
    _write_out_clock_lengths(table, positions)
    quantities = [Contents(listing.column(position)).typical for position in quantity_columns(listing)]
    has_quantity = bool(quantities)
    table.typical_quantity.update(dict.fromkeys(positions, float(np.nanmax([1, *quantities]))))
    for position in positions:
        words = parsed(table.header[position]).words
        measure = table.measures[position]
        role = table.roles[position]
        if measure.per or measure.is_per_job or role.name == "setup" or not words:
            continue
        may_be_rate = words[-1] in RATE_WORDS and role.basis is not Basis.CHOICE
        if may_be_rate and not any(map(terms_in, set(table.column(position)))):
            cause = 'this may be a rate, but it has no unit such as "(pcs/h)"'
            raise table.unclear_role_error(position, cause, "rate", "time", "ignore")
        if has_quantity and (_says_per_piece(words) or "base_quantity" in table):
            table.measures[position] = measure._replace(per=PIECE)
            table.assign(position, role if role.basis is Basis.CHOICE else role._replace(basis=Basis.SYNONYM))


def _take_basis_column(table: Table, time: int) -> None:
    """Write a column of "per piece" and "per lot" into the times, so that these read like "2 min per lot"."""
    for position in table.free_columns():
        bases = Contents(table.column(position)).filled
        if not bases or not all(str(cell).lower().startswith("per ") for cell in bases):
            continue
        unit = table.measures[time].unit
        if unit is None:
            raise table.error(0, time, f'beside the column {table.labels([position])}, it needs a unit such as "(min)"')
        table.assign(position, Role("unit", Basis.VALUES))
        for row, basis in enumerate(table.text(position, blanks=True)):
            cell = table.rows[row][time]
            if readings(cell) and not is_blank(basis):
                table.rewrite(row, time, f"{_number_text(cell)} {unit.name} {basis.lower()}")


def _number_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else unambiguous(cell)


def _write_out_clock_lengths(table: Table, positions: Sequence[int]) -> None:
    """Under a header that says "h:mm" or "mm:ss", turn "2:30" into "2:30:00" or "0:02:30"."""
    for position in [position for position in positions if table.measures[position].clock]:
        for row, cell in enumerate(table.column(position)):
            match = re.fullmatch(r"(\d{1,5}):(\d\d)", str(cell))
            if match:
                hours, minutes = divmod(int(match[1]), 60)
                is_in_hours = table.measures[position].clock == "h:mm"
                table.rewrite(row, position, f"{cell}:00" if is_in_hours else f"{hours}:{minutes:02}:{match[2]}")


def _says_per_piece(words: Sequence[str]) -> bool:
    """The header "Cycle time" says so, and so does "Cut cycle time". But "Wash cycle" may be a stage's name."""
    is_followed_by_time = words[-1] == "time" and not PER_PIECE_WORDS.isdisjoint(words[-3:-1])
    return is_followed_by_time or set(words) <= TIMES_PER_PIECE


def times_of_jobs(
    table: Table,
    position: int,
    numbers: np.ndarray,
    listing: Table | None = None,
    listed_rows: np.ndarray | None = None,
) -> np.ndarray:
    """Turn a column's `numbers` into the times of whole jobs.

    If the quantities are in another table, that is `listing`, and `listed_rows` gives each row's row there.
    """
    listing = listing or table
    rows_by_measure = _rows_by_ratio(table, position)
    if not rows_by_measure:
        return numbers
    times = numbers.copy()
    for measure, rows in rows_by_measure.items():
        assert measure.per is not None
        quantity = _quantities(listing, _quantity_column(table, position, measure, listing))
        if listed_rows is not None:
            quantity = quantity[listed_rows]
        amount = measure.per.number * _base_quantities(table)
        if measure.is_rate and (numbers[rows] == 0).any():
            message = 'at a rate of 0, the job would never end. If it is not made here, write "-"'
            raise table.error(rows[(numbers[rows] == 0).argmax()], position, message)
        with np.errstate(all="ignore"):  # only the chosen rows count, and their size is checked below
            times[rows] = (quantity / (numbers * amount) if measure.is_rate else quantity * numbers / amount)[rows]
    if (times > LARGEST_NUMBER).any():
        message = f"with the quantity, this gives a time above {LARGEST_NUMBER:g}. Check both"
        raise table.error(int((times > LARGEST_NUMBER).argmax()), position, message)
    # Thirteen digits drop the errors of rounding, so that 0.1 min for each of 30 pieces is exactly 3.
    return np.array([float(f"{time:.13g}") for time in times.tolist()])


def _rows_by_ratio(table: Table, position: int) -> dict[Measure, list[int]]:
    """Return the rows whose times are per piece or rates, by their measure. A cell's own goes before the header's."""
    found: dict[Measure, list[int]] = {}
    for row, cell in enumerate(table.column(position)):
        own = [term.measure for term in terms_in(cell) if term.measure.per or term.measure.is_per_job]
        measure = own[0] if own else table.measures[position]
        if measure.per:
            found.setdefault(measure, []).append(row)
    return found


def _base_quantities(table: Table) -> np.ndarray | int:
    """For how many pieces each row's time holds."""
    if "base_quantity" not in table:
        return 1
    return table.numbers("base_quantity", least=1 / LARGEST_NUMBER, blank=1)


def _amount_of(table: Table, position: int) -> str:
    """Return what a column of quantities counts: by its header, by its cells, or by a column of units. Else pieces."""
    measure = table.measures[position]
    measures = {term.measure for cell in set(table.column(position)) for term in terms_in(cell)}
    if not (measure.other or measure.unknown):
        of_weights = {weight + 1 for weight, header in enumerate(table.header) if "weight" in parsed(header).words}
        units = {
            as_text(cell) for column in set(_columns_of_units(table)) - of_weights for cell in set(table.column(column))
        }
        measures |= {measure_in(unit) for unit in units if measure_in(unit).other}
    names = {singular(found.other or found.unknown) for found in {measure, *measures} if found.other or found.unknown}
    return " and ".join(sorted(names)) or PIECE.name


def _quantity_column(table: Table, position: int, measure: Measure, listing: Table) -> int:
    """Return the column of `listing` that counts what these times are per."""
    per = measure.per
    assert per is not None
    candidates = quantity_columns(listing)
    fitting = [column for column in candidates if _amount_of(listing, column) == per.name]
    if not fitting and per.name != PIECE.name:
        fitting = columns_counting(listing, per) or _chosen_without_unit(listing, candidates)
    if not fitting:
        raise _lacks_quantity(table, position, measure, listing)
    if any(listing.column(column) != listing.column(fitting[0]) for column in fitting[1:]):
        raise listing.rivals_error("quantity", fitting)
    role = listing.roles[fitting[0]]
    listing.assign(fitting[0], Role("quantity", role.basis if role.name == "quantity" else Basis.SYNONYM))
    return fitting[0]


def columns_counting(table: Table, amount: Amount) -> list[int]:
    """Return the columns whose headers name the amount, as "Pallets" and "Weight (kg)" do."""
    free = set(table.free_columns())
    found = []
    for position, header in enumerate(table.header):
        is_named = [singular(word) for word in parsed(header).words] == [amount.name]
        is_free = position in free or table.roles[position].name == "quantity"
        if (is_named or table.measures[position].other == amount.name) and is_free:
            found.append(position)
    return found


def _chosen_without_unit(table: Table, candidates: Sequence[int]) -> list[int]:
    """The user's choice of a column says that it counts the right thing, unless its header says otherwise."""
    chosen = [position for position in candidates if table.roles[position].basis is Basis.CHOICE]
    return [position for position in chosen if not table.measures[position].other]


def _lacks_quantity(table: Table, position: int, measure: Measure, listing: Table) -> InputError:
    candidates = quantity_columns(listing)
    assert measure.per is not None
    if candidates:
        header = listing.header[candidates[0]]
        amount = _amount_of(listing, candidates[0])
        cause = f'but the quantity "{header}" counts in {"pieces" if amount == PIECE.name else amount}'
        cure = "Convert one of the two"
        if amount == PIECE.name:
            cure += f'. If both count the same, head the quantity "{parsed(header).name} ({measure.per.name})"'
    else:
        cause = "but no column gives the quantity" if listing is table else f"but {listing.place} gives no quantity"
        cure = 'Add a column "quantity", or name it with --column HEADER=quantity'
    if not measure.is_rate:
        cure += f". If these are the times of whole jobs, give {table.column_flag(position, 'time_per_job')}"
    return InputError(f'{table.place}, column "{table.header[position]}": its unit is "{measure}", {cause}. {cure}')


def _quantities(table: Table, position: int) -> np.ndarray:
    """Read a column of quantities, whose cells may be like "40 pcs"."""
    values = table.values.setdefault(position, {})
    for cell, row in table.first_rows(position).items():
        terms = terms_in(cell)
        if len(terms) == 1 and cell not in values:
            values[cell] = table.scaled_number(terms[0].number, row, position, None)
    return table.numbers(position)


def notify_of_unused_quantity(table: Table, positions: Sequence[int], listing: Table | None = None) -> None:
    """Beside a quantity, say which of these columns of times were not multiplied by it."""
    listing = listing or table
    quantity = quantity_columns(listing)
    if not quantity:
        return
    plain = [
        position
        for position in positions
        if not _rows_by_ratio(table, position) and not table.measures[position].is_per_job
    ]
    if plain:
        notify(
            f"{table.place}: the times in {table.labels(plain)} are read as those of whole jobs, and are not "
            f'multiplied by "{listing.header[quantity[0]]}". If they are per piece, head them as in "(min/pc)", '
            f"or give {table.column_flag(plain[0], 'time_per_piece')}"
        )
