"""One axis of an instance, such as its jobs, and the rules by which labels are matched to it."""

from dataclasses import dataclass, field

import numpy as np

from dhfs_jax.errors import InputError, notify
from dhfs_jax.model.labelled.labels import Labels, are_the_same_set, mismatch, positions_in, quoted
from dhfs_jax.model.machines import numbers_from


@dataclass
class Axis:
    """What is known so far about the entries of an axis. Matching labels to it can add to that.

    Attributes:
        kind: "job", "stage" or the like.
        names: the entries' names, or () while they have none.
        aliases: other labels that the entries have, in the entries' order.
        assumed: labels that were taken in their own order, as nothing could confirm it, with the field that had them.
        may_grow: whether the next names that are matched may bring further entries.
    """

    kind: str
    names: tuple[str, ...] = ()
    aliases: list[Labels] = field(default_factory=list)
    assumed: dict[Labels, str] = field(default_factory=dict)
    may_grow: bool = False

    @property
    def is_numbered(self) -> bool:
        """Whether the entries have no names but the numbers that they get by default."""
        restarts_in_each_factory = self.kind == "line" and self.names.count("1") > 1
        return restarts_in_each_factory or self.names == numbers_from(1, len(self.names))

    def is_known_by(self, labels: Labels) -> bool:
        """Tell whether the labels are this axis's own names, which rules out that they mean another axis."""
        are_names = not labels.are_row_numbers and not self.is_numbered
        return are_names and are_the_same_set(labels.texts, self.names)

    def order_of(self, labels: Labels, source: str) -> np.ndarray:
        """Return for each entry the position of its label. `source` is the field that has the labels."""
        self._require_no_other_order(labels)
        if labels.are_default:
            wanted = self._match_default_numbers(labels, source)
        elif labels.are_row_numbers:
            wanted = self._match_row_numbers(labels, source)
        else:
            wanted = self._match_names(labels, source)
        self.may_grow = False
        return np.arange(len(labels.texts)) if wanted == labels.texts else positions_in(labels.texts, wanted)

    def _require_no_other_order(self, labels: Labels) -> None:
        for earlier, source in self.assumed.items():
            is_reordered = earlier.texts != labels.texts and are_the_same_set(earlier.texts, labels.texts)
            if is_reordered and not labels.are_default:
                raise InputError(
                    f"it has the labels of `{source}` in another order, and nothing says which order the "
                    f"{self._plural} have. Give `{self.kind}_names`, or bring both into the same order"
                )

    @property
    def _plural(self) -> str:
        return "factories" if self.kind == "factory" else f"{self.kind.replace('_', ' ')}s"

    @property
    def _row_numbers(self) -> Labels | None:
        return next((alias for alias in self.aliases if alias.are_row_numbers), None)

    # Each of the next three methods returns the labels in the order of the entries.

    def _match_default_numbers(self, labels: Labels, source: str) -> tuple[str, ...]:
        """0, 1, 2 and so on are labels only beside a table that has the same rows in another order."""
        rows = self._row_numbers
        if rows is None or rows.are_default:
            return labels.texts
        if are_the_same_set(rows.texts, labels.texts):
            notify(
                f"{source}: aligned by its index 0, 1, 2, ... to the {self._plural}, whose rows are in another "
                "order. Use .to_numpy() to take the values in their order"
            )
            return rows.texts
        if len(labels.texts) not in (1, len(rows.texts)):
            raise mismatch(self.kind, labels.texts, rows.texts)
        return labels.texts

    def _match_row_numbers(self, labels: Labels, source: str) -> tuple[str, ...]:
        rows = self._row_numbers
        if rows is not None and _fit(labels, rows.texts):
            return rows.texts
        if are_the_same_set(labels.texts, self.names):
            if self.is_numbered and labels.are_shuffled:
                notify(f"{source}: its index was read as the numbers of the {self._plural}, which count from 1")
            return self.names
        if rows is not None and (not rows.are_default or len(rows.texts) != len(labels.texts)):
            raise mismatch(self.kind, labels.texts, rows.texts)
        if self._were_meant_as_names(labels):
            raise mismatch(self.kind, labels.texts, self.names)
        # The rows of a table that was only filtered are still in the order that any plain array would have.
        if labels.are_shuffled or rows is not None:
            self._assume_order(labels, source)
        self.assumed.setdefault(labels, source)
        return labels.texts

    def _were_meant_as_names(self, row_numbers: Labels) -> bool:
        """Whether some row numbers are names. That is mere chance if the names are the row numbers plus a constant."""
        if self.is_numbered or set(row_numbers.texts).isdisjoint(self.names):
            return False
        if len(self.names) != len(row_numbers.texts) or not all(map(str.isdecimal, self.names)):
            return True
        differences = {int(name) - int(row) for name, row in zip(self.names, row_numbers.texts, strict=True)}
        return len(differences) > 1

    def _match_names(self, labels: Labels, source: str) -> tuple[str, ...]:
        if self.may_grow:
            self.names = tuple(dict.fromkeys(self.names + labels.texts))
        for known in (self.names, *(alias.texts for alias in self.aliases)):
            if _fit(labels, known):
                return known
        if not self.is_numbered or not set(labels.texts).isdisjoint(self.names):
            raise mismatch(self.kind, labels.texts, self.names)
        if len(set(labels.texts)) == len(labels.texts) and not self.names:
            self.names = labels.texts
        self._assume_order(labels, source)
        return labels.texts

    def _assume_order(self, labels: Labels, source: str) -> None:
        if labels not in self.assumed:
            self.assumed[labels] = source
            notify_of_order(source, f"the {self._plural} have no labels to match its own ({quoted(labels.texts)})")


def notify_of_order(source: str, reason: str) -> None:
    """Say that a field's labels were passed over, and why."""
    notify(f"{source}: {reason}, so its values were taken in their order. Use .to_numpy() to say that this is meant")


def _fit(labels: Labels, known: tuple[str, ...]) -> bool:
    """Whether the labels are the known ones. They may repeat only in the very same order, as within one frame."""
    return labels.texts == known or are_the_same_set(labels.texts, known)
