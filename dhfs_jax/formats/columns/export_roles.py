"""Gives the columns of an export with a row per operation their roles.

Such exports name their columns freely, and one header may mean several things. "Operation" is the sequence if it holds
numbers, and the stage if it holds names.
"""

from collections.abc import Sequence

from dhfs_jax.errors import notify
from dhfs_jax.formats.columns.contents import Contents, count_in_steps
from dhfs_jax.formats.columns.headers import parsed
from dhfs_jax.formats.columns.roles import NO_ROLE, Basis, Role, synonyms_among
from dhfs_jax.formats.columns.vocabulary import FACT_WORDS
from dhfs_jax.formats.tables.cells import Cell
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.instance import PRIORITY_WEIGHTS


def assign_jobs_and_places(table: Table) -> bool:
    """Find the columns that every export has. Tell whether there is one for the job, and one for a place."""
    _assign_job(table)
    _assign_sequence(table)
    _assign_places(table)
    return "job" in table and bool(place_columns(table))


def place_columns(table: Table) -> list[int]:
    return table.positions("stage") + table.positions("machine")


def rows_are_operations(table: Table) -> bool:
    """Tell an export from a wide table, once `assign_jobs_and_places` has succeeded."""
    jobs = table.column(table.positions("job")[0])
    jobs_repeat = len(set(jobs)) < len(jobs)
    times = table.positions("time") or table.free_columns_for("time")
    other_numbers = [position for position in _unexplained_numbers(table) if position not in times]
    roles = {position: table.roles[position] for position in place_columns(table)}

    # The user may give the role "stage" to a wide table's times. But work centres may have numbers for names too.
    chosen = [position for position, role in roles.items() if role.basis is Basis.CHOICE]
    if any(Contents(table.column(position)).are_times for position in chosen) and not (times and jobs_repeat):
        return False
    place_is_named_outright = any(not role.basis.is_inferred for role in roles.values())
    if not jobs_repeat:  # With one row for each job, it is an export only if the jobs are bound to their places.
        has_several_machines = any(len(set(table.column(position))) > 1 for position in table.positions("machine"))
        return bool(times) and not other_numbers and (place_is_named_outright or has_several_machines)
    if times or place_is_named_outright or ("sequence" in table and other_numbers):
        return True
    # A work centre beside unknown numbers: these are stages if each row is another item of its order.
    items = [table.column(position) for position in table.positions("item") or table.free_columns_for("item")]
    has_a_row_per_item = len(set(zip(jobs, *items, strict=True))) == len(jobs)
    return "machine" in table and not has_a_row_per_item


def _unexplained_numbers(table: Table) -> list[int]:
    """Return the free columns of numbers whose headers do not say that they are something else than run times."""
    explained = {
        position for role in ("setup", "quantity", "base_quantity") for position in table.free_columns_for(role)
    }
    found = []
    for position in table.free_columns():
        is_fact = not FACT_WORDS.isdisjoint(parsed(table.header[position]).words)
        is_other = bool(table.measures[position].other) or position in explained or not table.header[position]
        if not is_fact and not is_other and Contents(table.column(position)).has_times:
            found.append(position)
    return found


def _assign(table: Table, role: str, candidates: Sequence[int], basis: Basis = Basis.SYNONYM) -> None:
    """Give the role to the first candidate, unless a column has it already."""
    if role not in table and candidates:
        table.assign(candidates[0], Role(role, basis))


def _assign_job(table: Table) -> None:
    free = [position for position, role in enumerate(table.roles) if role in (NO_ROLE, Role("order"), Role("item"))]
    _assign(table, "job", synonyms_among("job", table.header, table.measures, free))


def _numbered_steps(table: Table) -> list[int]:
    """Return the free columns that are headed like "Operation" or "Step", and hold numbers."""
    return [position for position in table.free_columns_for("sequence") if Contents(table.column(position)).are_numbers]


def _assign_sequence(table: Table) -> None:
    for position in table.positions("sequence"):  # some systems number whole routings so, and then all rows are alike
        if table.roles[position].basis is Basis.HEADER and len(Contents(table.column(position)).filled) < 2:
            table.assign(position, NO_ROLE)
    _assign(table, "sequence", _numbered_steps(table))


def _assign_places(table: Table) -> None:
    """The finest name for a place is the machine, and the next one is the stage."""
    _assign(table, "machine", table.free_columns_for("machine"))
    if "sequence" in table:  # some systems head the work centre's number just "No."
        bare = [position for position in table.free_columns() if table.keys[position] == "no"]
        _assign(table, "machine", [position for position in bare if not Contents(table.column(position)).are_distinct])
    # Beside a machine, a second column of operation numbers is no stage.
    steps = _numbered_steps(table)
    stages = [position for position in table.free_columns_for("stage") if position not in steps]
    _assign(table, "stage", [position for position in stages if not table.measures[position].is_time])
    if "stage" not in table and "machine" not in table and "sequence" in table:
        sequence = table.positions("sequence")[0]
        if table.roles[sequence].basis.is_inferred:
            table.assign(sequence, Role("stage", Basis.VALUES))


def assign_export_roles(table: Table) -> None:
    """Give the other columns their roles, once `assign_jobs_and_places` has succeeded."""
    for role in ("time", "setup"):
        _assign_times(table, role)
    _require_clear_machines(table)
    _assign_sequence_by_values(table)
    if "time" not in table:
        candidates = _unexplained_numbers(table)
        if len(candidates) > 1:
            raise table.rivals_error("time", candidates)
        _assign(table, "time", candidates, Basis.VALUES)
    for role in ("item", "machines", "factory", "base_quantity", "release", "due_date"):
        _assign(table, role, table.free_columns_for(role))
    _require_clear_lines(table)
    if "machine" not in table and table.roles[table.find("stage")].basis is Basis.VALUES:
        notify(
            f"{table.place}: no column was found to name the work centres, so each operation number is taken as a "
            "stage. If one does, give --column HEADER=machine"
        )
    for position in table.positions("priority"):
        is_ours = set(Contents(Contents(table.column(position)).filled).numbers.tolist()) <= set(PRIORITY_WEIGHTS)
        if table.roles[position].basis is Basis.HEADER and not is_ours:
            table.assign(position, NO_ROLE)


def _assign_times(table: Table, role: str) -> None:
    """Two columns that may hold the times would give two plans, unless they agree."""
    candidates = table.free_columns_for(role)
    if role in table or not candidates:
        return
    first, *others = candidates
    if any(
        table.column(other) != table.column(first) or table.measures[other] != table.measures[first] for other in others
    ):
        raise table.rivals_error(role, candidates)
    _assign(table, role, candidates)


def _require_clear_machines(table: Table) -> None:
    """Beside a work centre, and with no other run time, numbers under "Machine" may be the machine's time."""
    if "time" in table or "stage" not in table:
        return
    for position in table.positions("machine"):
        if table.roles[position].basis is not Basis.CHOICE and Contents(table.column(position)).are_times:
            raise table.unclear_role_error(
                position, "these may be the machines' numbers, or their times", "time", "machine"
            )


def _assign_sequence_by_values(table: Table) -> None:
    """Under any header, numbers that go 1, 2, 3 or 10, 20, 30 within each job are its operations' sequence."""
    if "sequence" in table:
        return
    jobs = table.column(table.find("job"))
    may_be_times = [] if "time" in table else _unexplained_numbers(table)
    for position in table.free_columns():
        steps_by_job: dict[Cell, list[float]] = {}
        for job, step in zip(jobs, Contents(table.column(position)).numbers.tolist(), strict=True):
            steps_by_job.setdefault(job, []).append(step)
        jobs_have_several_rows = len(steps_by_job) < len(jobs)
        is_needed_for_the_times = may_be_times == [position]
        if jobs_have_several_rows and not is_needed_for_the_times and all(map(count_in_steps, steps_by_job.values())):
            _assign(table, "sequence", [position], Basis.VALUES)


def _require_clear_lines(table: Table) -> None:
    """In an export, a numbered "Line" is as often a line of the order as one of the plant."""
    has_our_headers = all(table.roles[table.find(role)].basis is Basis.HEADER for role in ("job", "time"))
    for position in table.positions("line"):
        contents = Contents(table.column(position))
        is_unclear = table.roles[position].basis is Basis.HEADER and not has_our_headers and contents.are_numbers
        if is_unclear and len(contents.filled) > 1:
            cause = "these may be production lines, or the lines of an order"
            raise table.unclear_role_error(position, cause, "line", "item", "ignore")
