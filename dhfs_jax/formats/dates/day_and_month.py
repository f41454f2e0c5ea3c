"""Settles whether 03/04/2027 has the day or the month first.

An *order* is `DAY_FIRST` or `MONTH_FIRST`. Its *witness* is the first date that allows no other, such as 30/03/2027.
"""

from collections.abc import Callable, Mapping
from datetime import datetime

from dhfs_jax.errors import InputError, notify
from dhfs_jax.formats.dates.cells import TableCell
from dhfs_jax.formats.dates.moments import ANY_ORDER, DAY_FIRST, MONTH_FIRST, Meanings

_SETTING_SAYS = 'the setting "date_order" says'


def settled_moments(
    meanings: Mapping[TableCell, Meanings], order: str | None, likelier_order: Callable[[], str] | None = None
) -> dict[TableCell, datetime]:
    """Return each cell's one moment.

    The order is the given one, or else that of the first date which allows only one. Dates with dots have the day
    first, unless the given order or another date with dots says otherwise. An order left open is an error.

    `likelier_order` is for tables whose times are known roughly. It chooses where no order or both have a witness, so
    that such a table is never refused for its order.
    """
    witnesses = _witnesses(meanings)
    ambiguous = [cell for cell, meaning in meanings.items() if len(meaning.by_order) > 1]
    ambiguous_with_dots = next((cell for cell in ambiguous if meanings[cell].has_dots), None)
    ambiguous_without_dots = next((cell for cell in ambiguous if not meanings[cell].has_dots), None)
    dotted_witnesses = _witnesses({cell: meaning for cell, meaning in meanings.items() if meaning.has_dots})
    dots_show_month_first = MONTH_FIRST in dotted_witnesses and DAY_FIRST not in dotted_witnesses
    order_with_dots = order or (MONTH_FIRST if dots_show_month_first else DAY_FIRST)

    if likelier_order is not None:
        order = next(iter(witnesses)) if len(witnesses) == 1 else likelier_order()
    else:
        order = _order_of_all(meanings, witnesses, ambiguous_without_dots, order)
    if ambiguous_with_dots and order_with_dots == MONTH_FIRST:
        reason = f'"{dotted_witnesses[MONTH_FIRST].text}" shows' if dots_show_month_first else _SETTING_SAYS
        notify(f"{ambiguous_with_dots.place}: {_month_first_text(ambiguous_with_dots.text, reason)}")
    return {
        cell: _moment_in_order(meaning, order_with_dots if meaning.has_dots else order)
        for cell, meaning in meanings.items()
    }


def _moment_in_order(meanings: Meanings, order: str) -> datetime:
    """Return the moment in this order. A text that has only one meaning keeps it."""
    return meanings.by_order.get(order) or meanings.first_moment


def lone_moment(text: str, meanings: Meanings, order: str | None) -> datetime:
    """Return the moment of a text that stands in no column. `order` is the setting "date_order"."""
    if len(meanings.by_order) > 1:
        if order is None and not meanings.has_dots:
            raise InputError(_ambiguity_text(text, meanings))
        if order == MONTH_FIRST and meanings.has_dots:
            notify(_month_first_text(text, _SETTING_SAYS))
    return _moment_in_order(meanings, order or DAY_FIRST)


def _month_first_text(text: str, reason: str) -> str:
    return f'a date with dots usually has the day first, but "{text}" is read month first, as {reason}'


def _witnesses(meanings: Mapping[TableCell, Meanings]) -> dict[str, TableCell]:
    """For each order, the first date that allows no other."""
    witnesses: dict[str, TableCell] = {}
    for cell, meaning in meanings.items():
        if len(meaning.by_order) == 1 and ANY_ORDER not in meaning.by_order:
            witnesses.setdefault(next(iter(meaning.by_order)), cell)
    return witnesses


def _order_of_all(
    meanings: Mapping[TableCell, Meanings],
    witnesses: Mapping[str, TableCell],
    ambiguous: TableCell | None,
    order: str | None,
) -> str:
    """Return the given order, or else the first witness's. No date may contradict it.

    `ambiguous` is the first date that needs the order, if any does.
    """
    source = _SETTING_SAYS
    if order is None:
        if not witnesses:
            if ambiguous:
                doubt = _ambiguity_text(ambiguous.text, meanings[ambiguous])
                raise ambiguous.error(f'{doubt}, or give the setting "date_order"')
            return ANY_ORDER
        order, witness = next(iter(witnesses.items()))
        source = f'"{witness.text}" shows'
        if ambiguous:
            notify(f"{ambiguous.place}: day and month are read {order.replace('_', ' ')}, as {source}")
    swapped = next((cell for shown_order, cell in witnesses.items() if shown_order != order), None)
    if swapped:
        raise swapped.error(
            f'"{swapped.text}" has day and month swapped: the other dates are {order.replace("_", " ")}, as {source}. '
            "Write all dates in one order"
        )
    return order


def _ambiguity_text(text: str, meanings: Meanings) -> str:
    days = " or ".join(f"{moment.day} {moment:%B}" for moment in meanings.by_order.values())
    return f'"{text}" may be {days}: day and month could be swapped. Write dates as 2027-03-30'
