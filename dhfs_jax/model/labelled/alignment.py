"""Brings every Series and frame among an instance's fields into the order of the instance's own axes."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.model.arrays import checked_array
from dhfs_jax.model.fields import Changes
from dhfs_jax.model.labelled.axes import Axis
from dhfs_jax.model.labelled.cubes import Cube, cube_of, usual_axes
from dhfs_jax.model.labelled.detection import holds_labels, is_frame, is_labelled, is_series
from dhfs_jax.model.labelled.groups import GROUPS, indices_of, member_names, names_in_order
from dhfs_jax.model.labelled.labels import Labels, label_text, labels_of, quoted
from dhfs_jax.model.labelled.layouts import LAYOUTS, OPERATION_TIMES, SETUP_AXES, Form
from dhfs_jax.model.labelled.machine_axis import MachineNames, by_machine, machines_in
from dhfs_jax.model.labelled.naming import MAIN_AXES, kept_axis, named_axis, names_in
from dhfs_jax.model.limits import require_within
from dhfs_jax.model.machines import checked_machine_names, numbers_from


class Alignment:
    """Aligns the fields one after the other, as the earlier ones give the names by which the later ones go.

    Attributes:
        given: all fields as they were given, with their labels.
        fields: all fields as they are so far. Those of numbers begin as arrays in the order in which they were given.
        original: in a copy, the fields of the original.
        kept: in a copy, the fields that keep the original's values.
        axes: what is known so far about each axis, by its kind.
    """

    def __init__(self, given: Mapping[str, Any], numbers: Changes, original: Mapping[str, Any], kept: set[str]) -> None:
        self.given = given
        self.fields = {**given, **numbers}
        self.original = original
        self.kept = kept
        self.axes: dict[str, Axis] = {}

    def aligned_fields(self) -> Changes:
        times = self._cube_of_times()
        for kind in MAIN_AXES:
            self.axes[kind] = self._main_axis(kind, times.labels.get(kind) if times else None)
        self._align_machine_names()
        self._align("machines")
        if times:
            with located("processing_time"):
                self._align_times(times)
        else:
            self._align("processing_time")
        for group in GROUPS:
            self._align_group(group)
        self._add_derived_axes()
        for name in LAYOUTS:
            if name not in ("processing_time", "machines", *GROUPS):
                self._align(name)
        self._align_notes()
        for kind in (*MAIN_AXES, *GROUPS):
            self.fields[f"{kind}_names"] = self.axes[kind].names
        return self.fields

    # The jobs and the plant

    def _cube_of_times(self) -> Cube | None:
        given = self.given["processing_time"]
        if not is_labelled(given):
            return None
        with located("processing_time"):
            times = cube_of(given, self.fields["processing_time"], LAYOUTS["processing_time"], {})
            if "job" not in times.labels:
                raise InputError("expected a frame with a row for each job and a column for each stage")
        return times

    def _main_axis(self, kind: str, labels: Labels | None) -> Axis:
        field = f"{kind}_names"
        if field in self.kept:
            return kept_axis(kind, self.given[field], labels)
        return named_axis(kind, self.given[field], labels, self.original.get(field, ()))

    def _align_machine_names(self) -> None:
        """A Series has a list of names for each stage, and a frame has one for each line and stage."""
        given = self.given["machine_names"]
        if not holds_labels(given):
            return
        with located("machine_names"):
            if is_frame(given):
                lines = [given.iloc[line] for line in self._order("line", given.index, "machine_names")]
            else:
                lines = [given] if is_series(given) else given
            self.fields["machine_names"] = [self._listed(line, "stage", "machine_names") for line in lines]

    def _align_times(self, times: Cube) -> None:
        """Labels of machines also say how many each stage has, and what they are called."""
        times = self._in_order(times, "processing_time")
        if "machine" in times.labels:
            machines = machines_in(times)
            if self.fields["machines"] is None:
                self.fields["machines"] = [list(map(len, line)) for line in machines]
            if not len(self.fields["machine_names"]):
                self.fields["machine_names"] = machines
            times = by_machine(times, self._machines(times.values.shape), "processing_time")
        self.fields["processing_time"] = times.values

    def _machines(self, shape_of_times: tuple[int, ...]) -> MachineNames:
        """The machines' names, which are their numbers where none are given."""
        if len(shape_of_times) < 2:
            raise InputError("`processing_time` needs the axes [job, stage]")
        lines, stages = (1, shape_of_times[1]) if len(shape_of_times) == 2 else shape_of_times[1:3]
        timed_machines = shape_of_times[3] if len(shape_of_times) > 3 else 1
        given = timed_machines if self.fields["machines"] is None else self.fields["machines"]
        counts = checked_array("machines", given, (lines, stages), whole=True)
        require_within("machines in a stage", counts.max())
        names = checked_machine_names(self.fields["machine_names"], counts)
        return names or [[numbers_from(1, count) for count in line] for line in counts.tolist()]

    # Orders, product types and factories

    def _align_group(self, group: str) -> None:
        given = self.given[group]
        given_names = self.given[f"{group}_names"]
        if group == "order" and given is None and self.given["order_due_date"] is not None:
            raise InputError("order_due_date: the jobs have no `order`")
        with located(f"{group}_names"):
            axis = Axis(group, names_in(given_names))
        self.axes[group] = axis
        if is_series(given_names):
            axis.aliases.append(labels_of(given_names.index))
        with located(group):
            members = member_names(group, given)
        if members is None:
            self._align(group)
            self._add_indices_as_aliases(axis)
            return
        with located(group):
            if is_series(given):
                member_kind = LAYOUTS[group].axes[0]
                members = [members[position] for position in self._order(member_kind, given.index, group)]
            if self._needs_new_names(axis, members):
                self._name_groups(axis, names_in_order(given, members))
            self.fields[group] = indices_of(group, members, axis.names)

    def _add_indices_as_aliases(self, axis: Axis) -> None:
        """Where groups are given by their indices, `groupby` puts those into the index of its result."""
        indices = self.fields[axis.kind]
        if indices is not None:
            count = len(axis.names) or len(np.unique(indices))
            axis.aliases.append(Labels(numbers_from(0, count)))

    def _needs_new_names(self, axis: Axis, members: list[str]) -> bool:
        if f"{axis.kind}_names" not in self.kept:
            return not axis.names
        if axis.kind == "product_type":  # Only product types may have names that no member uses.
            return not set(members) <= set(axis.names)
        return set(members) != set(axis.names)

    def _name_groups(self, axis: Axis, names: tuple[str, ...]) -> None:
        """Arrays without labels go by the groups' order, so they are at risk when the groups get a new one."""
        by_position = [name for name in self._fields_along(axis.kind) if not holds_labels(self.given[name])]
        for name in by_position:
            if name in self.kept:
                raise InputError(f"`{name}` goes by the old names ({quoted(axis.names)}). Replace it too")
            if np.ndim(self.fields[name]) and len(names) > 1:
                notify(f"{name}: it has no labels, so it was taken in the order {quoted(names)}")
        axis.names = names
        axis.may_grow = axis.kind == "product_type" and not by_position

    def _fields_along(self, kind: str) -> list[str]:
        axes = {kind, *SETUP_AXES} if kind == self.given["setup_by"] else {kind}
        return [name for name, layout in LAYOUTS.items() if self.given[name] is not None and axes & set(layout.axes)]

    def _add_derived_axes(self) -> None:
        """Setups go by jobs or by product types. A line is also known by its full name, FACTORY/LINE."""
        setup_axis = self.axes["product_type" if self.given["setup_by"] == "product_type" else "job"]
        self.axes |= dict.fromkeys(SETUP_AXES, setup_axis)
        lines = self.axes["line"]
        factories = dict(enumerate(self.axes["factory"].names))
        indices = range(len(factories)) if self.fields["factory"] is None else np.ravel(self.fields["factory"])
        if factories and len(indices) == len(lines.names):
            pairs = zip(indices, lines.names, strict=True)
            lines.aliases.append(Labels(tuple(f"{factories.get(index)}/{line}" for index, line in pairs)))

    # Any field

    def _align(self, name: str) -> None:
        given = self.given[name]
        layout = LAYOUTS[name]
        if not layout.forms or not holds_labels(given):
            return
        values = self.fields[name]
        with located(name):
            if not is_labelled(given):
                self.fields[name] = self._nested_in_order(given, values, usual_axes(layout, values.ndim), name)
                return
            cube = self._in_order(cube_of(given, values, layout, self.axes), name)
            if name not in OPERATION_TIMES:
                _require_all_combinations(cube)
            if "machine" in cube.labels and not cube.labels["machine"].are_default:
                cube = by_machine(cube, self._machines(np.shape(self.fields["processing_time"])), name)
                if name not in OPERATION_TIMES and not cube.is_given.all():
                    line, stage, machine = np.argwhere(~cube.is_given)[0][:3] + 1
                    raise InputError(f"there is no value for machine {machine} of stage {stage} on line {line}")
            self.fields[name] = cube.values

    def _axis(self, kind: str, labels: Labels) -> Axis:
        """An axis for which the instance has no names, such as that of resources, goes by the first labels it meets."""
        if kind not in self.axes:
            self.axes[kind] = Axis(kind, aliases=[labels]) if labels.are_row_numbers else Axis(kind, labels.texts)
        return self.axes[kind]

    def _order(self, kind: str, index: Any, source: str) -> np.ndarray:
        """Return for each entry of an axis its position in a pandas index."""
        labels = labels_of(index)
        if kind != "machine":
            return self._axis(kind, labels).order_of(labels, source)
        if not labels.are_default:
            raise InputError("labels of machines need their stages. Give one frame or Series with a MultiIndex")
        return np.arange(len(index))

    def _in_order(self, cube: Cube, source: str) -> Cube:
        """Put all axes in order but that of the machines."""
        for kind, labels in cube.labels.items():
            if kind == "machine":
                continue
            order = self._axis(kind, labels).order_of(labels, source)
            position = cube.form.index(kind)
            ordered_labels = labels._replace(texts=tuple(labels.texts[index] for index in order))
            cube = cube._replace(
                labels=cube.labels | {kind: ordered_labels},
                values=cube.values.take(order, position),
                is_given=cube.is_given.take(order, position),
            )
        return cube

    def _nested_in_order(self, given: Any, values: np.ndarray, form: Form, source: str) -> np.ndarray:
        """Align the Series and frames in nested lists, such as a list with a frame of setups for each stage."""
        if is_labelled(given):
            orders = [self._order(kind, index, source) for kind, index in zip(form, given.axes, strict=False)]
            return values[np.ix_(*orders)]
        if not holds_labels(given):
            return values
        parts = zip(given, values, strict=True)
        return np.stack([self._nested_in_order(part, numbers, form[1:], source) for part, numbers in parts])

    def _listed(self, given: Any, kind: str, source: str) -> Any:
        """Return a Series as a list in the order of an axis, and anything else as it is."""
        return given.iloc[self._order(kind, given.index, source)].tolist() if is_series(given) else given

    def _align_notes(self) -> None:
        given = self.given["job_notes"]
        if not is_frame(given) and not (isinstance(given, Mapping) and holds_labels(given)):
            return
        notes = {}
        for label, column in given.items():
            header = label_text(label) if is_frame(given) else label
            with located(f'job_notes, "{header}"'):
                if header in notes:
                    raise InputError("two columns have this header. Rename one")
                notes[header] = self._listed(column, "job", "job_notes")
            if is_series(column):
                notes[header] = [str(value) if isinstance(value, timedelta) else value for value in notes[header]]
        self.fields["job_notes"] = notes


def _require_all_combinations(cube: Cube) -> None:
    """Refuse a cube in which some combination of labels is absent.

    Each machine stands at only one stage, so it is enough that some machine has a value.
    """
    is_given: Any = cube.is_given
    if "machine" in cube.labels:
        is_given = is_given.any(cube.form.index("machine"), keepdims=True)
    if not is_given.all():
        place = dict(zip(cube.form, np.argwhere(~is_given)[0], strict=True))
        absent = [f'{kind} "{labels.texts[place[kind]]}"' for kind, labels in cube.labels.items() if kind != "machine"]
        raise InputError(f"there is no value for {', '.join(absent)}. Add one, which may be 0")
