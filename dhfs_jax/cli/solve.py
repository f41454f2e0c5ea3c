"""dhfs solve."""

import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import dhfs_jax as dhfs
from dhfs_jax.cli.summary import print_result
from dhfs_jax.cli.terminal import (
    Blocking,
    ColumnRoles,
    Encoding,
    Format,
    Input,
    InstanceChoice,
    NoWait,
    Options,
    Quiet,
    Seed,
    named_values,
    roles_by_column,
    with_flow_rules,
)
from dhfs_jax.device.tuning import collect_garbage_rarely
from dhfs_jax.errors import InputError, require_number

if TYPE_CHECKING:
    from dhfs_jax.model.instance import Instance
    from dhfs_jax.results.result import Result

_INTERRUPTED = 130  # the exit status by which shells know Ctrl-C


def solve(
    input: Input,
    objectives: Annotated[str | None, Option(help="One to four, with commas. Default: the instance's own.")] = None,
    algorithm: Annotated[str, Option(help="auto, nsga2, dbcea, evosax:NAME, ... `dhfs info` lists them.")] = "auto",
    population: Annotated[int | None, Option(help="Default: the algorithm's own.")] = None,
    seed: Seed = 0,
    out: Annotated[Path | None, Option(help="A folder for the results and the report, or an .xlsx file.")] = None,
    time_limit: Annotated[float | None, Option(help="Seconds of search, without compilation. auto takes 10.")] = None,
    evaluations: Annotated[int | None, Option(help="A budget of decoded candidates.")] = None,
    generations: Annotated[int | None, Option(help="A budget of generations.")] = None,
    option: Options = None,
    format: Format = None,
    model: Annotated[Path | None, Option(help="A PCT model. The input is then an order book.")] = None,
    dispatch: Annotated[str | None, Option(help="permutation or fifo.")] = None,
    machine_rule: Annotated[str | None, Option(help="free_first or finish_first.")] = None,
    right_shift: Annotated[bool | None, Option(help="Delay operations where that saves energy.")] = None,
    scenarios: Annotated[int, Option(help="Plan for this many sampled scenarios.")] = 0,
    risk: Annotated[
        list[str] | None, Option(help="mean, quantile:LEVEL or cvar:LEVEL, or OBJECTIVE=one of these.")
    ] = None,
    time_range: Annotated[float | None, Option(help="For scenarios: each time varies by up to this share.")] = None,
    start: Annotated[Path | None, Option(help="An earlier result or schedule table to start from.")] = None,
    checkpoint: Annotated[Path | None, Option(help="Keep the search in this file, and resume from it.")] = None,
    quiet: Quiet = False,
    instance: InstanceChoice = None,
    encoding: Encoding = None,
    blocking: Blocking = False,
    no_wait: NoWait = False,
    now: Annotated[str | None, Option(help="Replan: what --start began before this time or date stays.")] = None,
    solution: Annotated[int | None, Option(help="For --now: the running one. Default: the balanced one.")] = None,
    change_cost: Annotated[
        float | None,
        Option(help="For --now: what a change must gain in the first objective. 0 replans freely. Default: by scale."),
    ] = None,
    freeze: Annotated[
        str | None, Option(help="For --now: old operations before this time or date keep their machine and order.")
    ] = None,
    column: ColumnRoles = None,
) -> None:
    """Search for the best trade-offs, and write checked schedules. The exit status is 1 if a deadline is missed."""
    collect_garbage_rarely()
    columns = roles_by_column(column)
    if model is None:
        shop = dhfs.read(input, format, instance=instance, encoding=encoding, columns=columns)
    _require_writable(out)
    if model is not None:
        shop = dhfs.pct.Model.load(model).predict(dhfs.pct.OrderBook.read(input, encoding=encoding, columns=columns))
    shop = with_flow_rules(shop, blocking, no_wait)
    if time_range is not None:
        shop = _with_ranges(shop, time_range, scenarios)
    result = dhfs.solve(
        shop,
        objectives,
        algorithm=algorithm,
        population=population,
        options=named_values(option),
        time_limit=time_limit,
        evaluations=evaluations,
        generations=generations,
        seed=seed,
        dispatch=dispatch,
        machine_rule=machine_rule,
        right_shift=right_shift,
        scenarios=scenarios,
        risk=_risk_measures(risk),
        start=start,
        checkpoint=checkpoint,
        progress=not quiet,
        now=now,
        solution=solution,
        change_cost=change_cost,
        freeze=freeze,
    )
    try:
        if out is not None:
            _save(result, out)
    finally:
        print_result(result)
    print(f"Wrote {out}" if out else "Nothing was written: give --out to keep the schedules.")
    if result.stopped_by == "interrupt":
        raise Exit(_INTERRUPTED)
    if result.missed_deadlines:
        print(f"This plan misses the deadlines of: {', '.join(result.missed_deadlines)}")
        raise Exit(1)


def _require_writable(out: Path | None) -> None:
    """Refuse a place that cannot take the result, before any time goes into the search."""
    from dhfs_jax.formats.files import require_files
    from dhfs_jax.results.folder import result_files

    if out is not None:
        require_files(result_files(out))


def _risk_measures(flags: list[str] | None) -> str | dict[str, str]:
    """Read --risk: one measure for all objectives, or OBJECTIVE=MEASURE for each."""
    if not flags:
        return "mean"
    if len(flags) == 1 and "=" not in flags[0]:
        return flags[0]
    return named_values(flags, "--risk")


def _save(result: "Result", out: Path) -> None:
    """Save the result. If `out` fails after all, save it elsewhere, so that the search is not lost."""
    try:
        result.save(out)
    except InputError as error:
        spare_folder = _save_elsewhere(result)
        if spare_folder is None:
            raise
        raise InputError(f"{error}. The result was saved in {spare_folder} instead") from None


def _save_elsewhere(result: "Result") -> Path | None:
    for parent in (".", None):  # the working folder, and then the system's temporary one
        with suppress(InputError, OSError):
            folder = Path(tempfile.mkdtemp(prefix="dhfs-result-", dir=parent)).absolute()
            result.save(folder)
            return folder
    return None


def _with_ranges(instance: "Instance", share: float, scenarios: int) -> "Instance":
    """Let each processing time vary by up to `share` of itself, in place of any uncertainty that it had."""
    require_number("--time-range", share, 0, 1)
    if not scenarios:
        raise InputError("--time-range only matters in scenarios: give --scenarios too")
    time = instance.processing_time
    return instance.replace(time_low=time * (1 - share), time_high=time * (1 + share), time_deviation=None)
