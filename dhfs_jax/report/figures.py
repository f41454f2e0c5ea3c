"""Matplotlib figures fit for a paper. Each function returns a `Figure`; save it with its `savefig`."""

import io
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import moocore
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from scipy import stats

from dhfs_jax.errors import InputError
from dhfs_jax.model.dates import time_text
from dhfs_jax.model.instance import Instance
from dhfs_jax.report.fonts import FigureWithFallbackFonts, width_in_letters
from dhfs_jax.report.gantt import BLOCKED, DOWN, LATE, NOW, OFF, PALETTE, SETUP, Bars, Chart
from dhfs_jax.results.result import Result

if TYPE_CHECKING:
    from dhfs_jax.pct.training import Training

__all__ = [
    "attainment_difference",
    "box",
    "convergence",
    "fronts",
    "gantt",
    "intervals",
    "losses",
    "main_effects",
    "predicted_against_actual",
    "radar",
]

Results = Result | Mapping[str, Result]
Samples = Mapping[str, Sequence[float] | np.ndarray]
_COLOURS = ("#4477aa", "#ee6677", "#228833", "#ccbb44", "#66ccee", "#aa3377", "#777777", "#ee9944")
_MARKERS = "os^DvP*"
# The heights of a Gantt chart's bars, as shares of a row.
_JOB_BAR = 0.76
_THIN_BAR = 0.4


class _Figure(FigureWithFallbackFonts):
    """A figure that a notebook can show without pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def _escaped(text: object) -> str:
    """Keep a name as it is: Matplotlib would read text between dollar signs as a formula."""
    return str(text).replace("$", r"\$")


def _inches_for(names: Iterable[object]) -> float:
    """Return the width that the longest name needs."""
    return 0.08 * max(width_in_letters(str(name)) for name in names)


def _new_figure(
    x_label: str = "", y_label: str = "", size: tuple[float, float] = (5.5, 3.8), **axes_options: Any
) -> tuple[Figure, Any]:
    """Return a figure of `size` inches, and its axes. `axes_options` are for polar and 3D axes."""
    figure = _Figure(size, layout="constrained")
    axes = figure.add_subplot(xlabel=_escaped(x_label), ylabel=_escaped(y_label), **axes_options)
    axes.set_prop_cycle(color=_COLOURS)
    if not axes_options:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _add_legend(axes: Any, handles: list[Any], names: Iterable[object], **options: Any) -> None:
    axes.legend(handles, [_escaped(name) for name in names], frameon=False, fontsize=8, **options)


def _by_name(results: Results) -> Mapping[str, Result]:
    return {results.settings["algorithm"]: results} if isinstance(results, Result) else results


def _add_boxes(
    axes: Any, middle: np.ndarray, left: np.ndarray, right: np.ndarray, height: float | np.ndarray, **style: Any
) -> PolyCollection:
    """Draw many rectangles as one collection."""
    low = middle - height / 2
    high = middle + height / 2
    corners = np.array([[left, low], [right, low], [right, high], [left, high]])  # [corner, x or y, box]
    return axes.add_collection(PolyCollection(list(corners.transpose(2, 0, 1)), **style))


def gantt(result: Result, index: int | None = None) -> Figure:
    """Draw one schedule as a Gantt chart, with a row per machine.

    Bars are coloured by order, or by job if there are no orders. Late jobs have a red edge, and triangles mark due
    dates. Thin bars show setups (grey), blocking (orange) and downtime (black). Hours between shifts are shaded.

    Args:
        result: the result that holds the schedule.
        index: which of its schedules to draw, from 0. By default it is `result.balanced`.

    Returns:
        The figure.
    """
    chart = Chart(result.instance)
    bars = chart.bars(result.schedules[result.balanced if index is None else index])
    horizon = max(bars.end.max(), 1e-9)
    rows = len(chart.labels)
    is_crowded = rows > 12
    inches_per_row = 0.18 if is_crowded else 0.45
    figure, axes = _new_figure(chart.time_label, size=(9, min(30, 1.0 + rows * inches_per_row)))
    _draw_operations(axes, chart, bars)
    _draw_calendar(axes, chart, horizon)
    _mark_due_dates(axes, chart, bars)
    _name_jobs(axes, result.instance, bars, horizon)
    for last_row_of_line in np.flatnonzero(np.diff(chart.line)):
        axes.axhline(last_row_of_line + 0.5, color="#9999aa", linewidth=0.6)
    axes.set_yticks(range(rows), map(_escaped, chart.labels), fontsize=7 if is_crowded else 9)
    axes.set(xlim=(0, 1.01 * horizon), ylim=(rows - 0.4, -0.6))
    return figure


def _draw_operations(axes: Any, chart: Chart, bars: Bars) -> None:
    _add_boxes(axes, bars.row, bars.setup_start, bars.start, _THIN_BAR, facecolors=SETUP)
    _add_boxes(
        axes,
        bars.row,
        bars.start,
        bars.end,
        _JOB_BAR,
        facecolors=np.array(PALETTE)[chart.colour[bars.job]],
        edgecolors=np.where(bars.late, LATE, "white"),
        linewidths=np.where(bars.late, 0.9, 0.3),
    )
    _add_boxes(axes, bars.row, bars.end, bars.leave, _THIN_BAR, facecolors=BLOCKED)


def _draw_calendar(axes: Any, chart: Chart, horizon: float) -> None:
    """Draw the hours between shifts, the downtime and the time of replanning, and put any dates on the axis."""
    instance = chart.instance
    row, start, end = chart.off_shift(horizon).T
    _add_boxes(axes, row, start, end, height=1, facecolors=f"{OFF}cc")  # cc lets the bars show through
    row, start, end = chart.downtime.T
    _add_boxes(axes, row, start, end, _THIN_BAR, facecolors=DOWN)
    if instance.now is not None:
        axes.axvline(instance.now, color=NOW, linewidth=1)
    if instance.start is not None:
        axes.xaxis.set_major_formatter(lambda time, _: time_text(instance, time).replace(" ", "\n"))
        axes.set_xlabel("")


def _mark_due_dates(axes: Any, chart: Chart, bars: Bars) -> None:
    """Put a triangle at each job's due date, just above the row of its last operation."""
    due = chart.due_date[bars.job[bars.is_last]]
    colours = np.where(bars.late[bars.is_last], LATE, DOWN)
    axes.scatter(due, bars.row[bars.is_last] - 0.42, s=8, c=colours, marker="v")


def _name_jobs(axes: Any, instance: Instance, bars: Bars, horizon: float) -> None:
    """Write the job's name into each bar that is wide enough for it."""
    for job, row, start, end in zip(bars.job, bars.row, bars.start, bars.end, strict=True):
        name = instance.job_names[job]
        share_of_axis = 0.003 + 0.007 * width_in_letters(name)
        if end - start > horizon * share_of_axis:
            axes.text((start + end) / 2, row, _escaped(name), ha="center", va="center", fontsize=6)


def fronts(results: Results | Mapping[str, np.ndarray], objectives: Sequence[str] = ()) -> Figure:
    """Plot one or more fronts, in 2D for two objectives and in 3D for more.

    A fourth objective sets the size of the points.

    Args:
        results: a result, or several by the names that the legend will show. An array [solution, objective] may
            stand in for a named result.
        objectives: the titles of the axes. They are needed for arrays, and otherwise are the first result's.

    Returns:
        The figure.

    Raises:
        InputError: if there are fewer than two objectives.
    """
    named: Mapping[str, Any] = _by_name(results) if isinstance(results, Result) else results
    titles = objectives or next(iter(named.values())).objectives
    if len(titles) < 2:
        raise InputError("a front needs at least two objectives; for one, plot the convergence")
    if len(titles) == 2:
        figure, axes = _new_figure(titles[0], titles[1])
    else:
        figure, axes = _new_figure(titles[0], titles[1], size=(5.5, 4.8), projection="3d", zlabel=_escaped(titles[2]))
    all_values = [np.asarray(getattr(front, "values", front)) for front in named.values()]
    last_objective = np.concatenate(all_values)[:, -1]
    handles = []
    for number, values in enumerate(all_values):
        size: Any = 16
        if len(titles) > 3:
            size = 6 + 60 * (values[:, 3] - last_objective.min()) / (np.ptp(last_objective) or 1)
        handles.append(axes.scatter(*values.T[:3], s=size, marker=_MARKERS[number % len(_MARKERS)]))
    _add_legend(axes, handles, named)
    return figure


def radar(scores: Mapping[str, Mapping[str, float]]) -> Figure:
    """Draw a radar chart, with a polygon for each name and a spoke for each measure.

    Each spoke runs from the least value of its measure to the greatest, and its label gives the two.

    Args:
        scores: for each name, such as an algorithm's, its value of each measure. The first name's measures are drawn.

    Returns:
        The figure.
    """
    measures = list(next(iter(scores.values())))
    values = np.array([[by_measure[measure] for measure in measures] for by_measure in scores.values()], float)
    low = values.min(axis=0)
    high = values.max(axis=0)
    # The least value stands a fifth of the way out, so that no polygon shrinks to a point.
    radii = 0.2 + 0.8 * (values - low) / np.where(high > low, high - low, 1)
    angles = np.linspace(0, 2 * np.pi, len(measures) + 1)  # the last one closes the polygon

    figure, axes = _new_figure(size=(5.5 + _inches_for(scores), 4.4), projection="polar")
    axes.set(ylim=(0, 1.05), yticks=[])
    polygons = [axes.plot(angles, [*corners, corners[0]])[0] for corners in radii]
    _add_legend(axes, polygons, scores, loc="upper left", bbox_to_anchor=(1.1, 1.1))
    labels = [
        f"{_escaped(measure)}\n{least:.3g} to {greatest:.3g}"
        for measure, least, greatest in zip(measures, low, high, strict=True)
    ]
    axes.set_xticks(angles[:-1], labels, fontsize=8)
    axes.tick_params(pad=20)
    return figure


def convergence(results: Results, objective: int = 0, against: str = "seconds") -> Figure:
    """Plot how the best value of one objective improved during each search.

    Args:
        results: a result, or several by the names that the legend will show.
        objective: the objective's index among each result's objectives, from 0.
        against: what the horizontal axis shows: "seconds" or "evaluations".

    Returns:
        The figure.
    """
    named = _by_name(results)
    objective_name = next(iter(named.values())).objectives[objective]
    figure, axes = _new_figure(against, f"best {objective_name}")
    curves = []
    for result in named.values():
        best = [values[objective] for values in result.history["best"]]
        curves += axes.step(result.history[against], best, where="post")
    _add_legend(axes, curves, named)
    return figure


def _figure_with_row_per_sample(samples: Samples, label: str) -> tuple[Figure, Any]:
    figure, axes = _new_figure(label, size=(4.5 + _inches_for(samples), min(30, 1 + 0.35 * len(samples))))
    axes.set_yticks(range(len(samples)), map(_escaped, samples))
    axes.set_ylim(len(samples) - 0.5, -0.5)
    return figure, axes


def box(samples: Samples, label: str = "") -> Figure:
    """Draw a horizontal box plot for each sample.

    Args:
        samples: for each name, such as an algorithm's, its values.
        label: the title of the values' axis.

    Returns:
        The figure.
    """
    figure, axes = _figure_with_row_per_sample(samples, label)
    axes.boxplot(
        list(samples.values()), positions=range(len(samples)), orientation="horizontal", manage_ticks=False, widths=0.6
    )
    return figure


def intervals(samples: Samples, label: str = "") -> Figure:
    """Plot each sample's mean, with its 95% confidence interval from Student's t distribution.

    Args:
        samples: for each name, such as an algorithm's, its values. A single value gets no interval.
        label: the title of the values' axis.

    Returns:
        The figure.
    """
    figure, axes = _figure_with_row_per_sample(samples, label)
    means = [np.mean(sample) for sample in samples.values()]
    half_widths = [_half_interval(sample) for sample in samples.values()]
    axes.errorbar(means, range(len(samples)), xerr=half_widths, fmt="o", capsize=4)
    return figure


def _half_interval(sample: Sequence[float] | np.ndarray) -> float:
    if len(sample) < 2:
        return 0
    return stats.sem(sample) * stats.t.ppf(0.975, len(sample) - 1)


def main_effects(effects: Mapping[str, Mapping[Any, float]], label: str = "") -> Figure:
    """Plot the main effects of a parameter study, with a panel for each parameter.

    Args:
        effects: for each parameter, the mean response at each of its levels.
        label: the title of the response's axis.

    Returns:
        The figure.
    """
    figure = _Figure((0.8 + 1.8 * len(effects), 2.8), layout="constrained")
    panels = figure.subplots(1, len(effects), sharey=True, squeeze=False)[0]
    for axes, (name, means) in zip(panels, effects.items(), strict=True):
        axes.plot([_escaped(level) for level in means], list(means.values()), "o-", color=_COLOURS[0])
        axes.set_xlabel(_escaped(name))
    panels[0].set_ylabel(_escaped(label))
    return figure


def attainment_difference(runs: Mapping[str, Sequence[np.ndarray]], objectives: Sequence[str]) -> Figure:
    """Shade the objective space by which of two methods attains each point more often.

    A run attains a point if its front has a solution that is at least as good in both objectives. Blue favours the
    first method, and red the second.

    Args:
        runs: for each of the two methods, the front of each of its runs, as [solution, objective]. Both objectives
            must be minimised, as in `Result.costs`.
        objectives: the titles of the two axes.

    Returns:
        The figure.

    Raises:
        InputError: unless there are two methods and two objectives.
    """
    if len(runs) != 2 or len(objectives) != 2:
        raise InputError("attainment differences compare two methods on two objectives")
    points_by_method = [_with_run_numbers(method_fronts) for method_fronts in runs.values()]
    all_points = np.concatenate(points_by_method)[:, :2]
    margin = 0.05 * np.ptp(all_points, axis=0) + 1e-9
    low = all_points.min(axis=0) - margin
    high = all_points.max(axis=0) + margin

    # Each rectangle has two corners, which may lie at infinity, and a difference from -levels to levels.
    levels = sum(map(len, runs.values())) // 2
    rectangles = moocore.eafdiff(*points_by_method, intervals=levels, rectangles=True)
    left, bottom, right, top = np.minimum(rectangles[:, :4], np.tile(high, 2)).T
    figure, axes = _new_figure(objectives[0], objectives[1])
    shading = _add_boxes(
        axes,
        middle=(bottom + top) / 2,
        left=left,
        right=right,
        height=top - bottom,
        array=rectangles[:, 4] / levels,
        cmap="RdBu",
        clim=(-1, 1),
        antialiased=False,
    )
    first, second = map(_escaped, runs)
    figure.colorbar(shading, label=f"share of runs:\n{first} minus {second}")
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    return figure


def _with_run_numbers(run_fronts: Sequence[np.ndarray]) -> np.ndarray:
    """Stack the fronts as moocore takes them, with each point's run in a last column."""
    return np.concatenate([np.c_[front, np.full(len(front), run)] for run, front in enumerate(run_fronts, 1)])


def losses(training: "Training") -> Figure:
    """Plot a PCT model's training and validation error in each epoch, on a logarithmic scale.

    Args:
        training: what `dhfs.pct.train` returned.

    Returns:
        The figure.
    """
    figure, axes = _new_figure("epoch", "error")
    epochs = np.arange(1, len(training.losses) + 1)
    curves = axes.semilogy(epochs, training.losses)
    _add_legend(axes, curves, ("training", "validation"))
    return figure


def predicted_against_actual(training: "Training") -> Figure:
    """Plot a PCT model's predicted completion times against the actual ones, on its test data.

    The title gives the mean absolute percentage error (MAPE) and R².

    Args:
        training: what `dhfs.pct.train` returned.

    Returns:
        The figure.
    """
    figure, axes = _new_figure("actual completion time", "predicted completion time", size=(4.4, 4.2))
    axes.axline((0, 0), slope=1, color="#999999", linewidth=0.8)
    axes.scatter(training.actual, training.predicted, s=5, alpha=0.5, linewidths=0, rasterized=True)
    axes.set_title(f"MAPE {training.metrics['MAPE']:.2f}%, R² {training.metrics['R2']:.4f}", fontsize=10)
    return figure
