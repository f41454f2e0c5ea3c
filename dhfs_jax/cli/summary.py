"""What `dhfs solve` prints about its result."""

from typing import TYPE_CHECKING

from dhfs_jax.cli.terminal import SolutionRow, counted, print_objectives

if TYPE_CHECKING:
    from dhfs_jax.results.result import Result

_ROWS_SHOWN = 10
_NOTABLE_LATE_GAIN = 0.01  # from this `Result.late_gain` on, the user is told that more time would help
_ENDINGS = {"bound": " It met its bound, so it is optimal.", "interrupt": " The search was interrupted."}


def print_result(result: "Result") -> None:
    from dhfs_jax.formats.readable import with_unit

    _print_front(result)
    print(
        f"\n{counted(len(result), 'checked schedule')} from {result.evaluations:,} evaluations: "
        f"{result.search_seconds:.2f} s of search, {result.compile_seconds:.1f} s of compilation."
        f"{_ENDINGS.get(result.stopped_by, '')}"
    )
    if result.late_gain >= _NOTABLE_LATE_GAIN:
        print(f"More time would help: the search still gained {result.late_gain:.1%} in its last fifth.")
    if result.settings["scenarios"]:
        print("The values are the risk measure on fresh scenarios.")
    for name, gap in result.gaps.items():
        best = with_unit(result.instance, name, result.best[name])
        bound = with_unit(result.instance, name, result.bounds[name])
        print(f"{name}: best {best}, lower bound {bound}, gap {gap:.2%}")
    _print_balanced_solution(result)


def _print_front(result: "Result") -> None:
    """Print the balanced solution, and others at even steps from one end of the front to the other."""
    balanced = result.balanced
    evenly_spaced = {round(step * (len(result) - 1) / (_ROWS_SHOWN - 1)) for step in range(_ROWS_SHOWN)}
    rows = []
    for index in sorted(evenly_spaced | {balanced}):
        mark = "balanced" if index == balanced and len(result) > 2 else ""
        remarks = [result.moved[index], mark] if result.moved else [mark]
        rows.append(SolutionRow(solution=index + 1, values=result.values[index], remarks=remarks))
    print_objectives(result.instance, result.objectives, rows, remark_titles=["moved", ""] if result.moved else [""])


def _print_balanced_solution(result: "Result") -> None:
    from dhfs_jax.model.dates import time_text

    instance = result.instance
    schedule = result.schedules[result.balanced]
    name = f"Solution {result.balanced + 1}"
    if instance.start is not None:
        print(f"{name} ends at {time_text(instance, schedule.end.max())}.")
    if result.moved and instance.now is not None:
        begun = (schedule.start < instance.now).sum()
        print(
            f"{name}: {result.moved[result.balanced]} operations moved. "
            f"{begun} began before {time_text(instance, instance.now)}, and stay."
        )
