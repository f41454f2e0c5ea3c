"""Gives columns their roles by their headers.

A *role* is what a column means to the reader, such as "job" or "due_date". It comes from the first of these that
applies: the user's choice, the role's own name in the header, or a synonym. The modules `wide_roles` and `export_roles`
go on from there, and look at the values too.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from functools import cache
from typing import NamedTuple

from dhfs_jax.errors import InputError, located, require_known
from dhfs_jax.formats.columns.headers import (
    column_key,
    key_without_unit,
    last_part,
    may_name,
    note_marked_in,
    parsed,
    synonym_key,
    words_of,
)
from dhfs_jax.formats.columns.measures import PIECE, Measure, lower_case
from dhfs_jax.formats.columns.vocabulary import (
    CURRENCIES,
    MASSES,
    NAME_ROLES,
    NUMBER_WORDS,
    OTHER_QUANTITIES,
    QUANTITY_WORDS,
    RATE_WORDS,
    RUN_WORDS,
    SETUP_WORDS,
    SHORT_RUN_WORDS,
    SHORT_SETUP_WORDS,
    SPELLINGS,
    SYNONYMS,
    TIME_QUALIFIERS,
    UNIT_WORDS,
)

IGNORE = "ignore"
NOTE = "note"
NAME_KEYS = frozenset(map(column_key, NAME_ROLES))
_SPELT_KEYS = frozenset(map(column_key, SPELLINGS))
# The user's ways to say that a column holds times, and how these depend on the quantity.
_KINDS_OF_TIME = {
    "time_per_job": Measure(is_per_job=True),
    "time_per_piece": Measure(per=PIECE),
    "rate": Measure(per=PIECE, is_rate=True),
}


class Basis(Enum):
    """What a role rests on. The values are shown to the user."""

    HEADER = "its header"
    CHOICE = "your choice"
    SYNONYM = "a guess from its header"
    VALUES = "a guess from its values"

    @property
    def is_inferred(self) -> bool:
        return self in (Basis.SYNONYM, Basis.VALUES)


class Role(NamedTuple):
    """A column's role.

    Attributes:
        name: the role, or empty text for a column that has none.
        basis: what it rests on.
        stage: in a wide table, the stage whose times or setups the column holds.
        machine: in a wide table, the one machine of that stage for which they hold.
        line: in a PCT table, the line whose times the column holds.
    """

    name: str
    basis: Basis = Basis.HEADER
    stage: str = ""
    machine: str = ""
    line: str = ""


NO_ROLE = Role("")


class Layout(NamedTuple):
    """The columns that a reader looks for.

    Attributes:
        required: the roles by which the table's header is found. A synonym will do for them.
        optional: the other roles that a column has if its header names them.
        name: the table's name, in a plant that has several.
        by_choice: further roles that the user may choose, but that no header gives.
    """

    required: Sequence[str]
    optional: Sequence[str] = ()
    name: str = ""
    by_choice: Sequence[str] = ()

    @property
    def choosable(self) -> list[str]:
        roles = [*self.required, *self.optional, *self.by_choice]
        return [*roles, *(_KINDS_OF_TIME if "time" in roles and "quantity" in roles else ()), NOTE, IGNORE]


class Choices:
    """The roles that the user gave, with --column or as `columns`.

    A column is named by its header, with or without the unit, or by its number, as in "#3". In a plant of several
    tables, "jobs:Name" names the column of one table only.
    """

    def __init__(self, roles: Mapping[str, str] | None = None) -> None:
        if roles is not None and not isinstance(roles, Mapping):
            raise InputError('columns: expected roles by their headers, such as {"Order": "job"}')
        self._roles = {str(column): str(role) for column, role in (roles or {}).items()}

    def for_table(self, headers: Sequence[str], layout: Layout) -> dict[int, Role]:
        """Return the chosen roles by position. A role that this table cannot have is meant for another one."""
        found: dict[int, Role] = {}
        for column, text in self._roles.items():
            role = _chosen_role(text)
            if role.name in layout.choosable:
                found |= dict.fromkeys(_positions_named(column, headers, layout), role)
        return found

    def without_numbered(self) -> "Choices":
        """Return the choices that name their columns by headers, and not by numbers."""
        return Choices({column: role for column, role in self._roles.items() if not column.strip().startswith("#")})

    def require_used(self, tables: Iterable[tuple[Sequence[str], Layout]]) -> None:
        """Refuse a choice that fits none of the tables, of which each is given by its headers and its layout."""
        tables = list(tables)
        for column, text in self._roles.items():
            layouts = [layout for headers, layout in tables if _positions_named(column, headers, layout)]
            with located(f'--column "{column}={text}"'):
                if not tables:
                    raise InputError("this input is no table, so it has no columns. Leave the flag out")
                if not layouts:
                    require_known("column", column, dict.fromkeys(h for headers, _ in tables for h in headers if h))
                roles = dict.fromkeys(role for layout in layouts for role in layout.choosable)
                require_known("role", _chosen_role(text).name, roles)


def _chosen_role(text: str) -> Role:
    """Read "due_date", "Due date" or "setup:Cut"."""
    name, _, stage = text.partition(":")
    return Role("_".join(words_of(name)), Basis.CHOICE, stage=stage.strip())


def _simplified(text: str) -> str:
    return " ".join(lower_case(text).split())


def _positions_named(column: str, headers: Sequence[str], layout: Layout) -> list[int]:
    wanted = _simplified(column).removeprefix(f"{layout.name}:").strip()
    exact = [position for position, header in enumerate(headers) if header and _simplified(header) == wanted]
    if exact:
        return exact
    if re.fullmatch(r"#[1-9][0-9]{0,5}", wanted):
        return [int(wanted[1:]) - 1] if int(wanted[1:]) <= len(headers) else []
    names = [{_simplified(parsed(header).name), " ".join(words_of(header))} - {""} for header in headers]
    return [position for position, spellings in enumerate(names) if wanted in spellings]


def with_chosen_measure(role: Role, measure: Measure) -> tuple[Role, Measure]:
    """Turn a role such as "time_per_piece" into the role "time", and a measure that says "per piece"."""
    if role.basis is not Basis.CHOICE or role.name not in _KINDS_OF_TIME:
        return role, measure
    kind = _KINDS_OF_TIME[role.name]
    header_says_more = kind.per and measure.per and kind.is_rate == measure.is_rate  # as "min/100 pcs" does
    per = measure.per if header_says_more else kind.per
    return role._replace(name="time"), measure._replace(per=per, is_rate=kind.is_rate, is_per_job=kind.is_per_job)


def roles_by_header(
    headers: Sequence[str], measures: Sequence[Measure], layout: Layout, chosen: Mapping[int, Role]
) -> list[Role]:
    """Return a role for each column. A required role that no header names goes to its likeliest synonym."""
    chosen_names = {"time" if role.name in _KINDS_OF_TIME else role.name for role in chosen.values()}
    name_by_key = {column_key(name): name for name in (*layout.required, *layout.optional) if name not in chosen_names}
    roles = []
    for position, key in enumerate(header_keys(headers)):
        name = name_by_key.get(key)
        by_header = Role(name) if name and _fits(name, measures[position]) else NO_ROLE
        roles.append(chosen.get(position, by_header))
    for name in NAME_ROLES.intersection(name_by_key.values()):
        for position in _spare_columns(name, headers, roles):
            roles[position] = NO_ROLE

    for name in layout.required:
        if name in chosen_names or Role(name) in roles:
            continue
        # Where no column is headed "job", one that is headed "order" names the jobs.
        free = [position for position, role in enumerate(roles) if role in (NO_ROLE, Role("order"))]
        candidates = synonyms_among(name, headers, measures, free)
        # Two columns of times would give two plans, so both get the role, and the table refuses them.
        for position in candidates if name == "time" else candidates[:1]:
            roles[position] = Role(name, Basis.SYNONYM)
    return roles


def _spare_columns(name: str, headers: Sequence[str], roles: Sequence[Role]) -> list[int]:
    """Return the columns that lose a role which several headers name, as "Stage no." does beside "Stage".

    Of a job's, the first one keeps it. Headers that are just alike all keep it, and are refused.
    """
    positions = [position for position, role in enumerate(roles) if role == Role(name)]
    spellings = {parsed(headers[position]).words for position in positions}
    if len(spellings) < max(2, len(positions)):
        return []
    if name != "job":
        positions.sort(key=lambda position: parsed(headers[position]).words[-1] in NUMBER_WORDS)
    return positions[1:]


def header_keys(headers: Sequence[str]) -> list[str]:
    """Return each header's key without its unit. Beside a column "time", though, "time_min" keeps its unit."""
    exact_keys = list(map(column_key, headers))
    taken = set(exact_keys)
    keys = []
    for exact, header in zip(exact_keys, headers, strict=True):
        shorter = key_without_unit(header)
        keeps_its_end = exact in _SPELT_KEYS or shorter in taken or not shorter  # "day of week" ends in no unit
        keys.append(exact if keeps_its_end else shorter)
    return keys


def _fits(role: str, measure: Measure) -> bool:
    """Tell whether a column with this measure can have the role: "Weight (kg)" is no weight of tardiness."""
    if role == "weight":
        return (measure.other or measure.unknown).partition("/")[0] not in MASSES
    if role in NAME_ROLES - {"value"}:  # the values of settings are of all kinds
        return not measure.is_time
    return not (role == "quantity" and (measure.is_surely_time or measure.other in CURRENCIES))


def synonyms_among(role: str, headers: Sequence[str], measures: Sequence[Measure], free: Iterable[int]) -> list[int]:
    """Return those of the `free` positions whose headers may mean the role, the likeliest first."""
    free = [position for position in free if headers[position] and not note_marked_in(headers[position])]
    if role in ("time", "setup"):
        return [position for position in free if kind_of_time(last_part(headers[position])) == role]
    # A free column under the role's own name has been set aside. "JobNum" and the like have not.
    free = [position for position in free if key_without_unit(headers[position]) != column_key(role)]
    rank_of = ranks((role, *SYNONYMS.get(role, ())))
    rank_by_position = {}
    for position in free:
        key = synonym_key(last_part(headers[position]))
        if role == "quantity" and _names_a_quantity(headers[position]):
            rank_by_position[position] = 0
        elif key in rank_of:
            rank_by_position[position] = rank_of[key]
    fitting = [position for position in rank_by_position if _fits(role, measures[position])]
    return sorted(fitting, key=rank_by_position.__getitem__)


def may_be_quantity(header: str) -> bool:
    """Tell whether a reader could take the header for a quantity's."""
    return may_name(header, ["quantity"]) or bool(synonyms_among("quantity", [header], [Measure()], [0]))


def _names_a_quantity(header: str) -> bool:
    """Tell whether the header is like "Order qty", and unlike "Scrap qty"."""
    words = set(parsed(header).words)
    return bool(words & QUANTITY_WORDS) and not words & OTHER_QUANTITIES


@cache
def ranks(phrases: tuple[str, ...]) -> dict[str, int]:
    """Return each phrase's place in the list, by its key."""
    return {key: rank for rank, key in enumerate(dict.fromkeys(map(column_key, phrases)))}


def is_one_of(header: str, phrases: tuple[str, ...]) -> bool:
    """Tell whether the header, or its key, is one of the phrases."""
    return column_key(header) in ranks(phrases)


def kind_of_time(header: str) -> str:
    """Return "setup" or "time" for a header that says only that, such as "Planned run time", and else ""."""
    parts = parsed(header)
    words = set(parts.words)
    setup_words = SETUP_WORDS | SHORT_SETUP_WORDS
    run_words = RUN_WORDS | SHORT_RUN_WORDS | RATE_WORDS
    if words - setup_words - run_words - TIME_QUALIFIERS or (parts.measure.other and not parts.measure.is_time):
        return ""
    if parts.words and parts.words[-1] in UNIT_WORDS:  # "Run unit" names units
        return ""
    if words & setup_words:
        return "setup"
    return "time" if words & run_words or parts.measure.is_time else ""
