"""Gives columns their roles by their headers.

A *role* is what a column means to the reader, such as "job" or "due_date". It comes from the first of these that
applies: the user's choice, the role's own name in the header, or a synonym. The modules `wide_roles` and `export_roles`
go on from there, and look at the values too.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from typing import NamedTuple

from dhfs_jax.errors import InputError, located, require_known
from dhfs_jax.formats.columns.headers import (
    column_key,
    key_without_unit,
    last_part,
    loose_key,
    note_marked_in,
    parsed,
    words_of,
)
from dhfs_jax.formats.columns.measures import PIECE, Measure, lower_case
from dhfs_jax.formats.columns.vocabulary import (
    CURRENCIES,
    MASSES,
    NAME_ROLES,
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
        name: the role. Where nothing else is known, it is the header's key, so that a reader can ask for it.
        basis: what it rests on.
        stage: in a wide table, the stage whose times or setups the column holds.
        machine: in a wide table, the one machine of that stage for which they hold.
    """

    name: str
    basis: Basis = Basis.HEADER
    stage: str = ""
    machine: str = ""


NO_ROLE = Role("")


class Layout(NamedTuple):
    """The columns that a reader looks for.

    Attributes:
        required: the roles by which the table's header is found. A synonym will do for them.
        optional: the other roles that the user may choose.
        name: the table's name, in a plant that has several.
    """

    required: Sequence[str]
    optional: Sequence[str] = ()
    name: str = ""

    @property
    def choosable(self) -> list[str]:
        roles = [*self.required, *self.optional]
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


def _comparable(text: str) -> str:
    return " ".join(lower_case(text).split())


def _positions_named(column: str, headers: Sequence[str], layout: Layout) -> list[int]:
    wanted = _comparable(column).removeprefix(f"{layout.name}:").strip()
    exact = [position for position, header in enumerate(headers) if header and _comparable(header) == wanted]
    if exact:
        return exact
    if re.fullmatch(r"#[1-9][0-9]{0,5}", wanted):
        return [int(wanted[1:]) - 1] if int(wanted[1:]) <= len(headers) else []
    names = [{_comparable(parsed(header).name), " ".join(words_of(header))} - {""} for header in headers]
    return [position for position, spellings in enumerate(names) if wanted in spellings]


def with_chosen_measure(role: Role, measure: Measure) -> tuple[Role, Measure]:
    """Turn a role such as "time_per_piece" into the role "time", and a measure that says "per piece"."""
    if role.basis is not Basis.CHOICE or role.name not in _KINDS_OF_TIME:
        return role, measure
    kind = _KINDS_OF_TIME[role.name]
    return role._replace(name="time"), measure._replace(per=kind.per, is_rate=kind.is_rate, is_per_job=kind.is_per_job)


def roles_by_header(
    headers: Sequence[str], measures: Sequence[Measure], layout: Layout, chosen: Mapping[int, Role]
) -> list[Role]:
    """Return a role for each column. A required role that no header names goes to its likeliest synonym."""
    chosen_keys = {column_key("time" if role.name in _KINDS_OF_TIME else role.name) for role in chosen.values()}
    exact_keys = set(map(column_key, headers))
    roles = []
    for position, (header, measure) in enumerate(zip(headers, measures, strict=True)):
        key = _own_key(header, exact_keys)
        is_free = key not in chosen_keys and _fits(key, measure)
        roles.append(chosen.get(position, Role(key) if is_free else NO_ROLE))

    claimed = set(map(column_key, (*layout.required, *layout.optional)))
    for name in layout.required:
        keys = [column_key(role.name) for role in roles]
        if column_key(name) in keys or column_key(name) in chosen_keys:
            continue
        free = [
            position for position, key in enumerate(keys) if position not in chosen and key not in claimed - {"order"}
        ]
        candidates = synonyms_among(name, headers, measures, free)
        # Two columns of times would give two plans, so both get the role, and the table refuses them.
        for position in candidates if name == "time" else candidates[:1]:
            roles[position] = Role(name, Basis.SYNONYM)
    return roles


def _own_key(header: str, exact_keys: set[str]) -> str:
    """The key without a unit, unless another column has that one as it stands."""
    key = column_key(header)
    shorter = key_without_unit(header)
    return key if key in _SPELT_KEYS or shorter in exact_keys or not shorter else shorter


def _fits(key: str, measure: Measure) -> bool:
    """Tell whether a column with this measure can have the role: "Weight (kg)" is no weight of tardiness."""
    if key == "weight":
        return (measure.other or measure.unknown).partition("/")[0] not in MASSES
    if key in NAME_KEYS and key != "value":
        return not measure.is_time
    return not (key == "quantity" and (measure.is_surely_time or measure.other in CURRENCIES))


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
        key = loose_key(last_part(headers[position]))
        if role == "quantity" and _names_a_quantity(headers[position]):
            rank_by_position[position] = 0
        elif key in rank_of:
            rank_by_position[position] = rank_of[key]
    fitting = [position for position in rank_by_position if _fits(role, measures[position])]
    return sorted(fitting, key=rank_by_position.__getitem__)


def _names_a_quantity(header: str) -> bool:
    """Tell whether the header is like "Order qty", and unlike "Scrap qty"."""
    words = set(parsed(header).words)
    return bool(words & QUANTITY_WORDS) and not words & OTHER_QUANTITIES


def ranks(phrases: Sequence[str]) -> dict[str, int]:
    """Return each phrase's place in the list, by its key."""
    return {key: rank for rank, key in enumerate(dict.fromkeys(map(column_key, phrases)))}


def kind_of_time(header: str) -> str:
    """Return "setup" or "time" for a header that says only that, such as "Planned run time", and else ""."""
    parts = parsed(header)
    words = set(parts.words)
    setup_words = SETUP_WORDS | SHORT_SETUP_WORDS
    run_words = RUN_WORDS | SHORT_RUN_WORDS | RATE_WORDS
    if words - setup_words - run_words - TIME_QUALIFIERS or (parts.measure.other and not parts.measure.is_time):
        return ""
    if words & setup_words:
        return "setup"
    return "time" if words & run_words or parts.measure.is_time else ""
