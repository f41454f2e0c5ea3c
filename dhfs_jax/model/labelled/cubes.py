"""Finds the axes for which a frame's rows and columns stand, and gives each level of a MultiIndex its own axis."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.model.labelled.axes import Axis
from dhfs_jax.model.labelled.labels import Labels, label_text, labels_of, quoted
from dhfs_jax.model.labelled.layouts import Form, Layout
from dhfs_jax.model.limits import require_within

_AXIS_OF_OTHER_TITLE = {"from": "previous", "to": "next"}


class Cube(NamedTuple):
    """A field's values with all axes of one of its forms. An axis along which nothing was given has length 1.

    Attributes:
        form: the names of the axes.
        labels: the labels of those axes that were given.
        values: the numbers, with NaN where a combination of labels is absent.
        is_given: whether each combination of labels is there.
    """

    form: Form
    labels: dict[str, Labels]
    values: np.ndarray
    is_given: np.ndarray


class _Level(NamedTuple):
    """One level of an index. `codes` has each cell's position in `labels`, and `axis` is "" until it is known."""

    axis: str
    labels: Labels
    codes: np.ndarray


def cube_of(given: Any, values: np.ndarray, layout: Layout, axes: Mapping[str, Axis]) -> Cube:
    """Arrange the `values` of a Series or a frame by its labels."""
    if given.ndim > len(layout.axes) and given.shape[1] == 1:
        return cube_of(given.iloc[:, 0], values[:, 0], layout, axes)
    levels = []
    for side, index in enumerate(given.axes):
        along_this_side = [-1 if other == side else 1 for other in range(given.ndim)]
        for level in _levels_of(index, layout, are_rows=side == 0):
            levels.append(level._replace(codes=level.codes.reshape(along_this_side)))
    level_of = dict(zip(_axes_of(levels, layout, axes), levels, strict=True))

    form = next(form for form in layout.forms if set(level_of) <= set(form))
    shape = [len(level_of[axis].labels.texts) if axis in level_of else 1 for axis in form]
    require_within("processing times", math.prod(shape))
    places = tuple(level_of[axis].codes if axis in level_of else 0 for axis in form)
    labels = {axis: level.labels for axis, level in level_of.items()}
    cube = Cube(form, labels, values=np.full(shape, np.nan), is_given=np.zeros(shape, bool))
    cube.values[places] = values
    cube.is_given[places] = True
    return cube


def _axis_titled(title: Any, layout: Layout) -> str:
    """The field's axis that an index's title names, or ""."""
    word = str(title).strip().lower().replace(" ", "_")
    spellings = (word, word.removesuffix("s"), _AXIS_OF_OTHER_TITLE.get(word))
    return next((axis for axis in layout.axes if axis in spellings), "")


def _levels_of(index: Any, layout: Layout, *, are_rows: bool) -> list[_Level]:
    """Split an index into its levels, unless these together name one job or one line."""
    titled = [_axis_titled(title, layout) for title in index.names]
    # Jobs may be known by several levels, such as order and task, and lines by factory and line.
    names_jobs = are_rows and layout.axes[0] == "job" and set(titled) <= {"job", ""}
    names_lines = list(index.names) == ["factory", "line"] and "job" not in layout.axes
    if index.nlevels == 1 or names_jobs or names_lines:
        axis = max(titled)  # Any axis that a title names goes before "".
        return [_Level(axis, labels_of(index), np.arange(len(index)))]
    if not all(titled):
        raise InputError(
            f"the levels of a MultiIndex must each be named as one of {', '.join(layout.axes)}, "
            f"found {list(index.names)}. Name them with .rename_axis()"
        )
    if index.has_duplicates:
        repeated = quoted(map(label_text, index[index.duplicated()]))
        raise InputError(f"these labels are repeated: {repeated}. Keep one value for each")
    levels = []
    for position, axis in enumerate(titled):
        codes, distinct = index.get_level_values(position).factorize(use_na_sentinel=False)
        levels.append(_Level(axis, Labels(tuple(map(label_text, distinct))), codes))
    return levels


def _axes_of(levels: list[_Level], layout: Layout, axes: Mapping[str, Axis]) -> list[str]:
    """A level's axis follows from its title, or else from its labels, or else from its place as in a plain array."""
    found = [level.axis for level in levels]
    if "job" in layout.axes and "stage" not in found:  # A plain flow shop's stages are often called machines.
        found = ["stage" if axis == "machine" else axis for axis in found]
    titled = [axis for axis in found if axis]
    if len(levels) > len(layout.axes) or len(set(titled)) < len(titled):
        raise InputError(f"expected each of the axes [{', '.join(layout.axes)}] at most once, found {len(levels)} axes")

    usual = usual_axes(layout, len(levels))
    for position, level in enumerate(levels):
        if found[position]:
            continue
        free = [axis for axis in (usual[position], *usual, *layout.axes) if axis not in found]
        by_labels = [axis for axis in free if axis in axes and axes[axis].is_known_by(level.labels)]
        found[position] = (by_labels or free)[0]
    return found


def usual_axes(layout: Layout, count: int) -> Form:
    """The axes of a plain array that has `count` of them. NumPy broadcasts along the first ones of a longer form."""
    form = next((form for form in layout.forms if len(form) >= count), ())
    if len(form) < count:
        raise InputError(f"expected at most the axes [{', '.join(layout.axes)}], found {count} axes")
    return form[len(form) - count :]
