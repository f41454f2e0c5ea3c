"""Says to which stage each of a wide table's columns of times belongs.

Most are a stage of their own. But "Cut setup" and "Cut run" share a stage, and so do "Turning M1" and "Turning M2".
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from dhfs_jax.errors import InputError, notify
from dhfs_jax.formats.columns.headers import parsed, spaced, with_setup_as_a_word, words_of
from dhfs_jax.formats.columns.roles import Basis, Role, kind_of_time
from dhfs_jax.formats.columns.vocabulary import (
    MACHINE_NOUNS,
    MACHINE_PREFIXES,
    PARALLEL_NOUNS,
    RATE_WORDS,
    RUN_WORDS,
    SETUP_WORDS,
    STEP_NOUNS,
    VARIANT_WORDS,
)
from dhfs_jax.formats.columns.wide_roles import names_a_process
from dhfs_jax.formats.tables.table import Table

_EDGES = " _-–:/,.()[]"  # what may stand between a stage's name and the rest of a header
_KIND_OF_TIME = re.compile(
    rf"(?<![^\W_])({'|'.join(sorted(SETUP_WORDS | RUN_WORDS | RATE_WORDS))})(?![^\W_])",
    re.IGNORECASE,
)
# A stage's name and then a machine's label, as in "Turning M1" and "Turning (machine A)".
_MACHINE_LABEL = re.compile(
    rf"(.+?)(?<![^\W\d_])((?:{'|'.join(MACHINE_PREFIXES)})[ _#.-]*\d+|machine [a-z])[)\]]?", re.IGNORECASE
)
# A stem and then a small number or a letter, as in "Lathe 2" and "Oven B".
_NUMBERED = re.compile(r"(.*[^\W\d_])[ _#.-]*(\d{1,2}|(?<=[ _-])[A-H])")

# A stem and then anything, as in "Cut: Saw", or a stage's number and then a machine's, as in "M1.2" and "M12".
_IN_TWO_PARTS = re.compile(r"(.+?)(?:: | [-–/] )(.+)|(M\d+)[._-](\d+)|(M[1-9])([1-9])")


class _Group(NamedTuple):
    """Columns that may be the parallel machines of one stage. `machines` has each one's name, by its position."""

    stage: str
    machines: dict[int, str]


def assign_stages(table: Table, upper_headers: Sequence[str], *, lower_names_machines: bool) -> None:
    """Give each column of times its stage, and its machine if it is for only one. Setups get the role "setup".

    `upper_headers` has what stands above each column's header, in a header of two rows. Its corner may
    say that the lower row names machines.
    """
    columns = [position for position, role in enumerate(table.roles) if role.name in ("time", "stage", "machine")]
    setups = [position for position in columns if _may_be_setup(table, position)]
    runs = [position for position in columns if position not in setups]
    if not runs:  # "Setup" alone is a stage
        runs, setups = setups, []
    has_setups = bool(setups) or "setup" in table
    names = {position: _stage_name(table, position, shorten=has_setups) for position in runs}

    _require_one_figure_per_stage(table, names)
    groups = _chosen_groups(table, names, upper_headers)
    inferred = {position: name for position, name in names.items() if table.roles[position].basis is not Basis.CHOICE}
    if lower_names_machines:
        groups += _by_upper_header(inferred, upper_headers)
    else:
        groups += _groups_under_upper_headers(table, inferred, upper_headers) or _groups_by_name(table, inferred)
    grouped = {position for group in groups for position in group.machines}
    _require_no_unclear_pairs(table, {position: name for position, name in inferred.items() if position not in grouped})
    for position, name in names.items():
        table.assign(position, Role("time", table.roles[position].basis, stage=name))
    for group in groups:
        for position, machine in group.machines.items():
            table.assign(position, table.roles[position]._replace(stage=group.stage, machine=machine))
            if table.measures[position].unknown == machine.lower():  # the bracket of "Turning (M1)" holds no unit
                table.measures[position] = table.measures[position]._replace(unknown="")
    _assign_setups(table, sorted(setups + table.positions("setup")), names)


def _may_be_setup(table: Table, position: int) -> bool:
    is_headed_so = _has_its_run_beside(table, position) or not SETUP_WORDS.isdisjoint(
        _words_in(parsed(table.header[position]).name)
    )
    return is_headed_so and table.roles[position].basis is not Basis.CHOICE


def _has_its_run_beside(table: Table, position: int) -> bool:
    """Tell whether the header is like "S1" or "ST1", and the next one like "P1" or "PT1"."""
    pair = " ".join(parsed(header).name for header in table.header[position : position + 2])
    return bool(re.fullmatch(r"S(T?_?\d+) P\1", pair, re.IGNORECASE))


def _unbracketed(text: str) -> str:
    return re.sub(r"[()\[\]]", " ", spaced(text))


def _without_kind(name: str) -> str:
    """Return "Cut" for "Cut run time" and for "Setup (Cut)"."""
    return " ".join(_KIND_OF_TIME.sub(" ", with_setup_as_a_word(spaced(name))).split()).strip(_EDGES)


def _stage_name(table: Table, position: int, *, shorten: bool) -> str:
    role = table.roles[position]
    name = parsed(table.header[position]).name or table.header[position] or str(position + 1)
    if role.stage and role.name != "machine":
        return role.stage
    return (_without_kind(name) or name) if shorten else name


def _require_one_figure_per_stage(table: Table, names: dict[int, str]) -> None:
    """Refuse "Cut plan" beside "Cut actual", which would otherwise be two stages."""
    by_stage: dict[tuple[str, ...], list[int]] = {}
    for position, name in names.items():
        stage = tuple(word for word in _words_in(name) if word not in VARIANT_WORDS | RUN_WORDS)
        if table.roles[position].basis is not Basis.CHOICE and any(word.isalpha() for word in stage):
            by_stage.setdefault(stage, []).append(position)
    for columns in by_stage.values():
        spellings = {_words_in(names[position]) for position in columns}
        if len(spellings) > 1 and any(VARIANT_WORDS.intersection(spelling) for spelling in spellings):
            flags = " or ".join(table.column_flag(position, "ignore") for position in columns)
            raise InputError(
                f"{table.place}: the columns {table.labels(columns)} seem to give several figures for one stage. "
                f"Keep only its processing time, with {flags}. If they are stages, give each the role stage"
            )


def _chosen_groups(table: Table, names: dict[int, str], upper_headers: Sequence[str]) -> list[_Group]:
    """The columns to which the user gave the role "machine", or "machine:STAGE"."""
    groups: dict[str, dict[int, str]] = {}
    for position in table.positions("machine"):
        stage = table.roles[position].stage or upper_headers[position] or _stem_of(names[position])
        if not stage:
            raise InputError(
                f"{table.place}: say which stage the machine is in: {table.column_flag(position, 'machine:STAGE')}"
            )
        groups.setdefault(stage, {})[position] = names[position]
    return [_Group(stage, machines) for stage, machines in groups.items()]


def _stem_of(name: str) -> str:
    """Return the part of a machine's header that may name its stage, or empty text."""
    match = _MACHINE_LABEL.fullmatch(name) or _IN_TWO_PARTS.fullmatch(name) or _NUMBERED.fullmatch(name)
    return next(part for part in match.groups() if part).strip(_EDGES) if match else ""


def _require_no_unclear_pairs(table: Table, names: dict[int, str]) -> None:
    """Refuse the headers that may belong to one stage, but do not say how."""
    by_stem: dict[str, dict[int, str]] = {}
    for position, name in names.items():
        if _IN_TWO_PARTS.fullmatch(name):
            by_stem.setdefault(_stem_of(name), {})[position] = name
    are_counted_through = {"M1", "M10"} <= set(names.values())  # then "M11" is just the eleventh stage
    for stem, machines in by_stem.items():
        if len(machines) > 1 and _without_kind(stem) and not are_counted_through:
            raise _parallel_or_in_turn(table, _Group(stem, machines))

    words = {position: _words_in(parsed(table.header[position]).name) for position in names}
    for run, run_words in words.items():
        for other in (run - 1, run + 1):  # "Cut prep" beside "Cut run"
            if run_words[1:][-1:] == ("run",) and words.get(other, ())[:-1] == run_words[:-1]:
                cause = "this may be a stage of its own, or the setup of the one beside it"
                raise table.unclear_role_error(other, cause, "stage", f"setup:{names[run]}")


def _by_upper_header(names: dict[int, str], upper_headers: Sequence[str]) -> list[_Group]:
    by_upper: dict[str, dict[int, str]] = {}
    for position, name in names.items():
        if upper_headers[position] and not kind_of_time(upper_headers[position]):
            by_upper.setdefault(parsed(upper_headers[position]).name, {})[position] = name
    return [_Group(stage, machines) for stage, machines in by_upper.items()]


def _groups_under_upper_headers(table: Table, names: dict[int, str], upper_headers: Sequence[str]) -> list[_Group]:
    """An upper header may be a stage over its machines, but also a department over its stages, or a mere caption."""
    groups = _by_upper_header(names, upper_headers)
    with_several = [group for group in groups if len(group.machines) > 1]
    is_caption = len(groups) == 1 and len(groups[0].machines) == len(names) and not names_a_process(groups[0].stage)
    if is_caption or not any(_are_machines_under(table, group) for group in with_several):
        return []
    return [group for group in groups if len(group.machines) == 1 or _are_machines_under(table, group)]


def _are_machines_under(table: Table, group: _Group) -> bool:
    labels = list(group.machines.values())
    if all(len(label) == 1 or _NUMBERED.fullmatch(label) or label.isdigit() for label in labels):
        return not any(_noun_of(label) in STEP_NOUNS for label in labels)
    if all(map(names_a_process, labels)):
        return False
    if names_a_process(group.stage) and not any(map(names_a_process, labels)):
        return True
    raise _parallel_or_in_turn(table, group)


def _noun_of(name: str) -> str:
    """Return "coat" for "Top coat 2"."""
    words = re.findall(r"[^\W\d_]+", name.lower())
    return words[-1] if words else ""


def _groups_by_name(table: Table, names: dict[int, str]) -> list[_Group]:
    """Find the groups such as "Turning M1" and "Turning M2", or "Lathe 1" and "Lathe 2"."""
    labelled: dict[str, dict[int, str]] = {}
    numbered: dict[str, dict[int, str]] = {}
    for position, name in names.items():
        if (match := _MACHINE_LABEL.fullmatch(name)) and match[1].strip(_EDGES):
            labelled.setdefault(match[1].strip(_EDGES), {})[position] = match[2]
        elif match := _NUMBERED.fullmatch(name):
            numbered.setdefault(match[1], {})[position] = name
    groups = [_Group(stage, machines) for stage, machines in labelled.items()]
    is_one_caption = len(groups) == 1 and not _without_kind(groups[0].stage)  # as in "Time M1" and "Time M2"
    if is_one_caption or all(len(group.machines) == 1 for group in groups):
        groups = []
    candidates = [_Group(stem, machines) for stem, machines in numbered.items() if len(machines) > 1]
    return groups + [group for group in candidates if _are_parallel(table, group, len(names))]


def _are_parallel(table: Table, group: _Group, columns_of_times: int) -> bool:
    """Tell whether columns that differ only in their numbers are parallel machines, and not stages in turn."""
    noun = _noun_of(group.stage)
    is_whole_route = len(group.machines) == columns_of_times
    has_empty_cells = any("" in table.column(position) for position in group.machines)
    if noun in STEP_NOUNS or not _without_kind(group.stage):  # "Coat 1" and "Coat 2", or "Time 1" and "Time 2"
        return False
    if len(noun) <= 2 or noun == "station" or (noun == "machine" and is_whole_route):  # "M1" and "M2"
        return False
    if has_empty_cells:  # no stage may have those
        return True
    if noun in PARALLEL_NOUNS and not is_whole_route:  # "Lathe 1", "Lathe 2" and "Pack"
        notify(
            f"{table.place}: {table.labels(group.machines)} were read as parallel machines, of which a job needs one. "
            f"If it passes them in turn, give {_flags_for(table, group, 'stage')}"
        )
        return True
    if noun not in MACHINE_NOUNS and is_whole_route:  # "Paint 1", "Paint 2" and nothing else
        return False
    raise _parallel_or_in_turn(table, group)  # "Paint 1", "Paint 2" and "Pack"


def _flags_for(table: Table, group: _Group, role: str) -> str:
    return " ".join(table.column_flag(position, role) for position in group.machines)


def _parallel_or_in_turn(table: Table, group: _Group) -> InputError:
    parallel = _flags_for(table, group, "machine")
    in_turn = _flags_for(table, group, "stage")
    return InputError(
        f"{table.place}: the columns {table.labels(group.machines)} may be parallel machines, of which a job needs "
        f"one, or stages that it passes in turn. For machines, give {parallel}. For stages, give {in_turn}"
    )


def _words_in(name: str) -> tuple[str, ...]:
    return tuple(words_of(_unbracketed(name)))


def _owners_of_setups(table: Table, setups: Sequence[int], names: dict[int, str]) -> dict[int, Role | None]:
    """A setup belongs to the stage or the machine that its header names. If none names one, they pair off in order."""
    role_by_name: dict[tuple[str, ...], Role] = {}
    for position, name in names.items():
        role = table.roles[position]
        role_by_name[_words_in(name)] = role
        role_by_name[_words_in(parsed(table.header[position]).name)] = role
        role_by_name[_words_in(role.stage)] = role._replace(machine="")
    # "Setup M1" may name a machine alone, if only one stage has such a machine.
    machines = [table.roles[position] for position in names if table.roles[position].machine]
    for role in machines:
        if sum(other.machine == role.machine for other in machines) == 1:
            role_by_name.setdefault(_words_in(role.machine), role)
    owners = {position: role_by_name.get(_words_in(_owner_named(table, position))) for position in setups}
    are_nameless = not any(owners.values()) and not any(_has_own_name(table, position) for position in setups)
    if are_nameless and len(setups) == len(names):
        return dict(zip(setups, (table.roles[position] for position in names), strict=True))
    return owners


def _assign_setups(table: Table, setups: Sequence[int], names: dict[int, str]) -> None:
    owners = _owners_of_setups(table, setups, names)
    for position, owner in owners.items():
        role = table.roles[position]
        if owner:
            table.assign(position, Role("setup", role.basis, owner.stage, owner.machine))
        elif role.basis is Basis.CHOICE and role.stage:
            stages = ", ".join(dict.fromkeys(table.roles[run].stage for run in names))
            raise InputError(
                f'{table.place}: a setup is given for the stage "{role.stage}", but the stages are {stages}'
            )
        elif role.basis is not Basis.CHOICE:
            if any(owners.values()) or len(setups) > 1 or not _has_own_name(table, position):
                cause = "this may be a stage of its own, the setup at one stage, or the setup at every stage"
                raise table.unclear_role_error(position, cause, "stage", "setup:STAGE", "setup")
            table.assign(position, role._replace(stage=parsed(table.header[position]).name))  # as "Mould setup"


def _owner_named(table: Table, position: int) -> str:
    """Return the stage or the machine that a column of setups names, by the user's choice or in its header."""
    if _has_its_run_beside(table, position) and not table.roles[position].stage:
        return parsed(table.header[position + 1]).name
    return table.roles[position].stage or _without_kind(parsed(table.header[position]).name)


def _has_own_name(table: Table, position: int) -> bool:
    """Tell whether a setup's header says more than "Setup" or "Setup 2"."""
    return bool(re.search(r"[^\W\d_]", _owner_named(table, position)))
