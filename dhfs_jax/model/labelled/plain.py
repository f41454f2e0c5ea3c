"""Makes plain fields of whatever an instance is given: first the times are converted, and then the labels aligned."""

from collections.abc import Mapping
from typing import Any

from dhfs_jax.errors import located
from dhfs_jax.model.fields import Changes, JobNotes
from dhfs_jax.model.labelled.alignment import Alignment
from dhfs_jax.model.labelled.amounts import amounts_in
from dhfs_jax.model.labelled.detection import is_labelled, is_plain, plain_array
from dhfs_jax.model.labelled.groups import GROUPS, member_names
from dhfs_jax.model.labelled.layouts import LAYOUTS
from dhfs_jax.model.labelled.naming import MAIN_AXES
from dhfs_jax.model.labelled.shapes import in_usual_shape
from dhfs_jax.model.labelled.times import converted_times, has_times

_FIELDS_OF_NAMES = tuple(f"{kind}_names" for kind in (*MAIN_AXES, *GROUPS))


def plain_fields(given: Mapping[str, Any], original: Mapping[str, Any]) -> Changes:
    """Return the `given` fields without labels, timedeltas and timestamps, with the names and units that they imply.

    Args:
        given: all fields of a new instance, or the changed fields of a copy.
        original: nothing for a new instance, or all fields of the instance that is copied.
    """
    fields = {**original, **given}
    unusual = []  # These fields hold more than plain numbers.
    for name, value in given.items():
        if name in LAYOUTS and not is_plain(value):
            numbers = plain_array(value)
            if numbers is None:
                unusual.append(name)
            else:
                fields[name] = numbers
    if not unusual and not _has_labelled_text(fields):
        return fields

    for name in unusual:
        with located(name):
            fields[name] = in_usual_shape(name, fields[name])
    numbers_by_field = _as_numbers(fields, unusual)
    kept = original.keys() - given.keys()
    return Alignment(fields, numbers_by_field, original, kept).aligned_fields()


def _has_labelled_text(fields: Mapping[str, Any]) -> bool:
    """Tell whether any names or notes are a Series or a frame."""
    notes = fields["job_notes"]
    columns = [] if isinstance(notes, JobNotes) or not isinstance(notes, Mapping) else notes.values()
    machines = fields["machine_names"]
    lines = machines if isinstance(machines, list | tuple) else [machines]
    return any(map(is_labelled, (notes, *columns, *lines, *(fields[name] for name in _FIELDS_OF_NAMES))))


def _as_numbers(fields: Mapping[str, Any], unusual: list[str]) -> Changes:
    """Return the `unusual` fields as arrays of numbers, in the order in which they were given."""
    amounts = {}
    for name in unusual:
        with located(name):
            if name not in GROUPS or member_names(name, fields[name]) is None:
                amounts[name] = amounts_in(fields[name])
    numbers = {name: found.values for name, found in amounts.items()}
    if not any(map(has_times, amounts.values())):
        return numbers
    # The other fields' numbers have a say in which unit and which time 0 may be chosen.
    for name in LAYOUTS:
        if name not in unusual and fields[name] is not None:
            with located(name):
                amounts[name] = amounts_in(fields[name])
    return numbers | converted_times(fields, amounts)
