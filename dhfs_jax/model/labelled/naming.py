"""Settles the names of the jobs, the lines and the stages, from those given and the labels of the processing times."""

from typing import Any

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.model.labelled.axes import Axis
from dhfs_jax.model.labelled.detection import is_frame, is_series
from dhfs_jax.model.labelled.labels import Labels, are_the_same_set, labels_of, mismatch, quoted
from dhfs_jax.model.machines import clean_name
from dhfs_jax.model.rules.registry import JOB_COLUMNS

MAIN_AXES = ("job", "line", "stage")
_JOB_DATA = ("due", "quantity", "qty", "priority", *(column.name for column in JOB_COLUMNS))


def names_in(given: Any) -> tuple[str, ...]:
    """Read a list of names as the instance will store them."""
    if is_frame(given):
        raise InputError("expected a list or a Series of names, found a frame. Give one of its columns")
    return tuple(map(clean_name, given))


def kept_axis(kind: str, names: tuple[str, ...], labels: Labels | None) -> Axis:
    """The axis of a copy that keeps its names. Only mere numbers give way to the labels of new processing times."""
    axis = Axis(kind, names)
    if labels and not labels.are_row_numbers and axis.is_numbered and not are_the_same_set(labels.texts, names):
        return _axis_of_labels(kind, labels)
    return axis


def named_axis(kind: str, given: Any, labels: Labels | None, old_names: tuple[str, ...]) -> Axis:
    """The axis for the `given` names, which may be none, and the `labels` of the processing times, if they have any.

    In a copy, `old_names` are those of the original.
    """
    field = f"{kind}_names"
    with located(field):
        names = names_in(given)
    if not names:
        return _axis_of_labels(kind, labels) if labels else Axis(kind)

    index = labels_of(given.index) if is_series(given) else None
    index_as_alias = [index] if index else []
    if labels is None:
        if index and old_names and are_the_same_set(index.texts, old_names) and not index.are_row_numbers:
            return Axis(kind, _in_order_of(Axis(kind, old_names), names, index))
        return Axis(kind, names, index_as_alias)
    if not labels.are_default and are_the_same_set(labels.texts, names):
        return Axis(kind, names, index_as_alias)

    axis = Axis(kind, () if labels.are_row_numbers else labels.texts, [labels])
    if index:
        names = _in_order_of(axis, names, index)
    if not labels.are_row_numbers:
        with located(field):
            _require_renaming(kind, labels, names, is_by_label=index is not None and not index.are_row_numbers)
    axis.names = names
    return axis


def _axis_of_labels(kind: str, labels: Labels) -> Axis:
    if labels.are_row_numbers:
        return Axis(kind, aliases=[labels])
    with located("processing_time"):
        if "" in labels.texts:
            raise InputError(f"a {kind} has an empty label. Give it one, or give `{kind}_names`")
        if len(set(labels.texts)) < len(labels.texts):
            raise mismatch(kind, labels.texts, labels.texts)
    job_data = [text for text in labels.texts if text.lower().replace(" ", "_") in _JOB_DATA]
    if kind == "stage" and job_data:
        notify(
            f"processing_time: {quoted(job_data)} was taken as a stage, as every column is. "
            "If it is none, leave it out, or give the whole table to dhfs.read"
        )
    return Axis(kind, labels.texts)


def _in_order_of(axis: Axis, names: tuple[str, ...], index: Labels) -> tuple[str, ...]:
    """Bring the names of a Series, which has this `index`, into the order of the axis."""
    field = f"{axis.kind}_names"
    with located(field):
        return tuple(names[position] for position in axis.order_of(index, field))


def _require_renaming(kind: str, labels: Labels, names: tuple[str, ...], *, is_by_label: bool) -> None:
    """Names may replace the labels in their order, unless that would give one entry's label to another."""
    if is_by_label or labels.texts == names:
        return
    known = set(labels.texts)
    is_moved = any(name != label and name in known for name, label in zip(names, labels.texts, strict=False))
    if is_moved or len(names) != len(labels.texts):
        with located("they disagree with `processing_time`"):
            raise mismatch(kind, labels.texts, names)
    notify(f"{kind}_names: they replace the labels of `processing_time` ({quoted(labels.texts)}), in their order")
