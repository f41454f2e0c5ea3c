"""What a run found, and how."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from dhfs_jax.formats.files import PathLike
from dhfs_jax.formats.results.basis import basis_of, plan_digests
from dhfs_jax.formats.results.dispatch_list import dispatch_columns
from dhfs_jax.formats.results.schedule_table import schedule_columns
from dhfs_jax.formats.tables.cells import Columns
from dhfs_jax.model.bounds import bounds
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.deadline import past_deadlines
from dhfs_jax.model.schedule import Schedule
from dhfs_jax.model.timeline import Timeline
from dhfs_jax.results.folder import RUN_FIELDS, Contents, is_workbook, read_folder, write_folder, write_workbook
from dhfs_jax.results.scaling import scaled_together

if TYPE_CHECKING:
    import pandas as pd

_LATE_SHARE = 0.2  # the last part of a search's time, over which `late_gain` is measured


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The checked schedules that `solve` found, with their values and a record of the run.

    The schedules form a front: none is as good as another in every objective. They are sorted by the first objective,
    best first, and `len(result)` counts them. In Python they count from 0; in tables and files, from 1.

    Example:
        result.best                        # each objective's best value
        result.schedules[result.balanced]  # a compromise between the objectives
        result.save("out")                 # tables, and out/report.html

    Attributes:
        instance: The instance that was solved. After replanning, it includes the work that was fixed.
        objectives: The objectives' names.
        maximised: For each objective, whether more is better.
        values: The exact values, as an array [solution, objective]. Under scenarios, they are the risk measure on
            fresh scenarios, which the search has not seen.
        schedules: A `Schedule` for each row of `values`.
        settings: The algorithm, its options, the budget and the decoding rules, with all defaults filled in.
        seed: The seed of the run.
        evaluations: How many solutions the search evaluated.
        generations: How many generations it ran after its first population.
        search_seconds: How long it searched.
        compile_seconds: How long it took to compile the search, or to load it from the cache.
        stopped_by: Why the search ended. "budget" means that the budget was spent, "bound" that no better schedule
            exists, and "interrupt" that Ctrl-C was pressed. "precision" means that the search, which works in 32 bits,
            could not tell its best schedule from the bound, though the exact values differ. "unchanged" means that
            nothing had happened to the plan that was to be replanned, so no search ran.
        history: The course of the search, as lists of equal length under the keys "seconds", "evaluations", "best"
            (a value for each objective) and "hypervolume" (scaled within this run, so not comparable with another).
        environment: The versions of the software and the devices that made the result.
        moved: After replanning, for each solution, how many of the old plan's operations have another machine or
            another start. Otherwise it is empty.
    """

    instance: Instance
    objectives: tuple[str, ...]
    maximised: tuple[bool, ...]
    values: np.ndarray
    schedules: list[Schedule]
    settings: dict[str, Any]
    seed: int
    evaluations: int
    generations: int
    search_seconds: float
    compile_seconds: float
    stopped_by: str
    history: dict[str, list[Any]] = field(default_factory=dict)
    environment: dict[str, Any] = field(default_factory=dict)
    moved: tuple[int, ...] = ()

    @property
    def missed_deadlines(self) -> dict[str, float]:
        """The names of the jobs that miss their deadlines, and by how much time.

        It is empty unless no schedule was found that meets every deadline. All schedules then miss them alike.
        """
        if self.instance.deadline is None:
            return {}
        lateness = past_deadlines(Timeline(self.instance, self.schedules[0]))
        return {self.instance.job_names[job]: float(lateness[job]) for job in np.flatnonzero(lateness).tolist()}

    @property
    def costs(self) -> np.ndarray:
        """The `values` with the maximised objectives negated, so that less is better in every column."""
        return np.where(self.maximised, -self.values, self.values)

    @property
    def best(self) -> dict[str, float]:
        """Each objective's best value on the front, by name. These may come from different schedules."""
        best_values = self.values[self.costs.argmin(axis=0), np.arange(len(self.objectives))]
        return dict(zip(self.objectives, best_values.tolist(), strict=True))

    @property
    def balanced(self) -> int:
        """The index of the solution nearest to the best of every objective, with each scaled to the front's span."""
        (scaled,) = scaled_together([self.costs])
        return int(np.linalg.norm(scaled, axis=1).argmin())

    @property
    def bounds(self) -> dict[str, float]:
        """Lower bounds on the makespan and the energy, by name, where these are objectives. Scenarios have none."""
        known = {} if self.settings.get("scenarios") else bounds(self.instance)
        return {name: known[name] for name in self.objectives if name in ("makespan", "energy") and name in known}

    @property
    def gaps(self) -> dict[str, float]:
        """For each objective in `bounds`, the share of its best value by which that could at most still fall."""
        best = self.best
        return {name: max(0.0, 1 - bound / best[name]) if best[name] else 0.0 for name, bound in self.bounds.items()}

    @property
    def late_gain(self) -> float:
        """The share by which the search improved in the last fifth of its time. From about 0.01, more time would help.

        It measures the best value of one objective, or the hypervolume of several. It is 0 if a bound ended the search.
        """
        seconds = self.history.get("seconds")
        if not seconds or self.stopped_by in ("bound", "precision"):
            return 0.0
        last_early_entry = max(0, bisect_right(seconds, (1 - _LATE_SHARE) * seconds[-1]) - 1)
        if len(self.objectives) == 1:
            before = self.history["best"][last_early_entry][0]
            after = self.history["best"][-1][0]
            gain = abs(after - before)
        else:
            before = self.history["hypervolume"][last_early_entry]
            after = self.history["hypervolume"][-1]
            gain = max(0.0, after - before)
        return gain / max(abs(before), abs(after)) if gain else 0.0

    def to_frame(self) -> pd.DataFrame:
        """Return the front as a table.

        Returns:
            A pandas data frame with a row for each solution. Its columns are "solution", counted from 1, and then the
            objectives.
        """
        import pandas as pd

        return pd.DataFrame(self._front_columns())

    def schedule_frame(self, index: int | None = None) -> pd.DataFrame:
        """Return one schedule as a table, with the instance's names.

        Args:
            index: Which of `schedules` to take, counted from 0. The default is the balanced one.

        Returns:
            A pandas data frame with a row for each operation, and the columns "job", "factory", "line", "stage",
            "machine", "start" and "end". If the instance has a start date, "start_at" and "end_at" give the dates.
        """
        import pandas as pd

        return pd.DataFrame(self._schedule(index).named(self.instance))

    def dispatch_frame(self, index: int | None = None) -> pd.DataFrame:
        """Return one schedule's dispatch list, which gives each machine's work in order.

        Args:
            index: Which of `schedules` to take, counted from 0. The default is the balanced one.

        Returns:
            A pandas data frame with a row for each operation, and the columns of a result folder's dispatch.csv.
        """
        import pandas as pd

        return pd.DataFrame(dispatch_columns(self.instance, self._schedule(index)))

    def save(self, path: PathLike) -> None:
        """Write the result as a folder of files, or as one Excel workbook.

        A folder gets front.csv, schedules.csv, dispatch.csv, instance.json, run.json and report.html. A workbook gets
        the sheets front, schedules, run and dispatch. Only a folder can be loaded again.

        Args:
            path: The folder, or a file name that ends in .xlsx. Existing files of these names are replaced.

        Raises:
            InputError: If a file cannot be written, or the result is too large for a workbook.
        """
        contents = Contents(
            instance=self.instance,
            front=self._front_columns(),
            schedules=schedule_columns(self.instance, self.schedules),
            dispatch=dispatch_columns(self.instance, self.schedules[self.balanced]),
            facts=self._facts(),
        )
        if is_workbook(path):
            write_workbook(path, contents)
            return
        # The report is built on results, so this is the one import that goes against the package's layers.
        from dhfs_jax.report.page import page_of

        write_folder(path, contents, report_page=page_of(self))

    @staticmethod
    def load(path: PathLike) -> Result:
        """Read a result folder.

        Args:
            path: A folder that `save` or `dhfs solve --out` has written.

        Returns:
            The result that was saved there. Its schedules are not checked again. If they were edited there, the result
            has the edited schedules and the old values, and a notice says so.

        Raises:
            InputError: If a file is missing or damaged, or was written in a later version of the format.
        """
        return Result(**read_folder(path))

    def __len__(self) -> int:
        """Return the number of solutions."""
        return len(self.values)

    def __repr__(self) -> str:
        best = ", ".join(f"{name}={value:.10g}" for name, value in self.best.items())
        return f"Result({self.instance.name!r}, solutions={len(self)}, best {best})"

    def _repr_html_(self) -> str:
        return f"<p>{escape(repr(self))}</p>{self.to_frame().to_html(index=False, max_rows=12)}"

    def _schedule(self, index: int | None) -> Schedule:
        return self.schedules[self.balanced if index is None else index]

    def _front_columns(self) -> Columns:
        numbers = np.arange(1, len(self) + 1)
        return {"solution": numbers} | dict(zip(self.objectives, self.values.T, strict=True))

    def _facts(self) -> dict[str, Any]:
        return {
            "instance": self.instance.name,
            **self.environment,
            **{name: getattr(self, name) for name in RUN_FIELDS},
            "missed_deadlines": self.missed_deadlines,
            "bounds": self.bounds,
            "balanced_solution": self.balanced + 1,
            "basis": basis_of(self.instance).model_dump(),
            "plan_digests": plan_digests(self.instance, self.schedules[self.balanced]),
            "front": self.values.tolist(),
        }
