"""One machine or operator that is named in several stages. The model would count it once in each."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from string import ascii_lowercase

from dhfs_jax.errors import first_few, notify
from dhfs_jax.formats.columns.roles import is_one_of
from dhfs_jax.formats.columns.vocabulary import MACHINE_PREFIXES, OPERATORS
from dhfs_jax.formats.tables.cells import as_text, is_blank
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.machines import numbers_from

_PREFIX_OF_A_NUMBER = re.compile(rf"^({'|'.join(MACHINE_PREFIXES)})?[ _#.-]*0*", re.IGNORECASE)

StagesByName = dict[str, list[str]]


def in_several_stages(names_by_stage: Mapping[str, Iterable[str]]) -> StagesByName:
    """Return the stages of each name that stands in more than one."""
    stages: StagesByName = {}
    spellings: dict[str, str] = {}  # the first one of each name, whatever its case
    for stage, names in names_by_stage.items():
        for name in dict.fromkeys(spellings.setdefault(name.casefold(), name) for name in names):
            stages.setdefault(name, []).append(stage)
    return {name: found for name, found in stages.items() if len(found) > 1}


def doubled_machines(machines_by_stage: Mapping[str, Collection[str]]) -> StagesByName:
    """Return the machines that several stages name. Names that only count a stage's machines are left out."""
    named = {stage: names for stage, names in machines_by_stage.items() if set(names) != _numbers_for(names)}
    sets = {frozenset(names) for names in machines_by_stage.values()}
    are_alike_in_all_stages = len(sets) == 1 and len(next(iter(sets))) > 1  # as "Left" and "Right" may be
    if are_alike_in_all_stages or all(map(_are_counting_labels, named.values())):
        return {}
    return in_several_stages(named)


def _numbers_for(names: Collection[str]) -> set[str]:
    return set(numbers_from(1, len(names)))


def _are_counting_labels(names: Collection[str]) -> bool:
    """Tell whether the names are M1, M2, M3 or A, B, C."""
    short = {_PREFIX_OF_A_NUMBER.sub("", name).lower() for name in names}
    return short in (_numbers_for(names), set(ascii_lowercase[: len(names)]))


def notify_of_doubled_machines(place: str, machines_by_stage: Mapping[str, Collection[str]]) -> None:
    cure = (
        "If it is one machine, give each stage its own hours in the table of shifts. If not, give them different names"
    )
    notify_of_doubled(place, "machine", doubled_machines(machines_by_stage), cure)


def notify_of_doubled_operators(table: Table, stage_of_row: Sequence[str]) -> None:
    """Look at a column such as "Operator", which is not read."""
    for position in table.free_columns():
        if is_one_of(table.keys[position], OPERATORS):
            by_stage: dict[str, list[str]] = {}
            for stage, cell in zip(stage_of_row, table.column(position), strict=True):
                by_stage.setdefault(stage, []).extend([] if is_blank(cell) else [as_text(cell)])
            cure = "Operators who are shared between stages are not supported"
            notify_of_doubled(table.place, "operator", in_several_stages(by_stage), cure)


def notify_of_doubled(place: str, kind: str, doubled: StagesByName, cure: str) -> None:
    if not doubled:
        return
    entries = [f'"{name}" at {" and ".join(stages)}' for name, stages in doubled.items()]
    notify(
        f"{place}: one {kind} is named in several stages: {first_few(entries)}. Each stage is planned as if it had its "
        f"own, so the plan may use that {kind} twice at once. {cure}"
    )
