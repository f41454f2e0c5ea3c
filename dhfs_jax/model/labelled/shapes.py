"""Brings the several ways in which frames can hold a field to the one that the alignment expects."""

from collections.abc import Mapping
from typing import Any

from dhfs_jax.errors import InputError
from dhfs_jax.model.labelled.detection import holds_labels, is_frame, is_labelled
from dhfs_jax.model.labelled.groups import GROUPS
from dhfs_jax.model.labelled.labels import are_the_same_set, label_text, labels_of, mismatch, positions_in
from dhfs_jax.model.labelled.layouts import LAYOUTS, SETUP_AXES, Holds, Layout


def in_usual_shape(name: str, given: Any) -> Any:
    """Return the field's value, with its frames prepared. A dict with a frame for each stage becomes one frame."""
    layout = LAYOUTS[name]
    if not holds_labels(given):
        return given
    if isinstance(given, Mapping):
        return _joined_by_stage(name, given)
    if not is_labelled(given):
        parts = [in_usual_shape(name, part) for part in given]
        return [part.iloc[0] if layout.columns and is_frame(part) and len(part) == 1 else part for part in parts]
    if layout.columns:
        return _with_columns_in_order(given, layout)
    if is_frame(given) and name in GROUPS and given.shape[1] == 1:
        return given.iloc[:, 0]
    if is_frame(given) and layout.axes[-2:] == SETUP_AXES:
        return _with_names_on_both_sides(given)
    return given


def _joined_by_stage(name: str, given: Mapping[Any, Any]) -> Any:
    """Join a dict that has a Series or a frame for each stage.

    Any other dict is left to be refused, as its keys might stand for rows or for columns.
    """
    first_axes = LAYOUTS[name].forms[0][:2] if LAYOUTS[name].forms else ()
    if len(first_axes) < 2 or first_axes[0] != "stage" or not all(map(is_labelled, given.values())):
        return given
    import pandas as pd

    return pd.concat({stage: in_usual_shape(name, part) for stage, part in given.items()}, names=first_axes)


def _with_names_on_both_sides(matrix: Any) -> Any:
    """A matrix of setups may be named only in its header, which then holds for its rows too."""
    rows = labels_of(matrix.index)
    columns = labels_of(matrix.columns)
    if len(rows.texts) != len(columns.texts) or rows.are_row_numbers == columns.are_row_numbers:
        return matrix
    if are_the_same_set(rows.texts, columns.texts):  # A CSV file gives ids as numbers in rows, but as text in headers.
        return matrix.rename(index=label_text, columns=label_text)
    if rows.are_default:
        return matrix.set_axis(list(columns.texts))
    return matrix.set_axis(list(rows.texts), axis=1) if columns.are_default else matrix


def _with_columns_in_order(given: Any, layout: Layout) -> Any:
    """Order a frame's columns by their headers. A Series is one row.

    Other headers than the field's own will do, as long as none of its own stands in the wrong place.
    """
    frame = given if given.ndim == 2 else given.to_frame().T
    wanted = [column.name for column in layout.columns]
    headers = [label_text(label).lower() for label in frame.columns]
    if not len(frame):
        return frame
    pairs = zip(headers, wanted, strict=False)
    has_misplaced_header = any(header in wanted and header != expected for header, expected in pairs)
    if sorted(headers) == sorted(wanted):
        frame = frame.iloc[:, positions_in(headers, wanted)]
    elif len(headers) != len(wanted) or has_misplaced_header:
        raise mismatch(f"of {', '.join(wanted)}", headers, wanted)
    for column, (header, values) in zip(layout.columns, frame.items(), strict=True):
        # Names such as "1" would pass for indices, and mean the neighbour.
        if column.holds is Holds.OTHER_NUMBERS and any(isinstance(value, str) for value in values):
            raise InputError(
                f'column "{header}": expected numbers, found text. Give indices from 0 here, or give dhfs.read a '
                "dict of frames, which may have names"
            )
    return frame
