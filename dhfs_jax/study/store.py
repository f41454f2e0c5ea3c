"""A study's folder: what the study is, and a file for each finished run."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from dhfs_jax.device.profile import PROFILES, profile
from dhfs_jax.errors import InputError, located, notify, require_known
from dhfs_jax.formats.encodings import decode
from dhfs_jax.formats.files import (
    PathLike,
    drafts_in,
    read_bytes,
    require_folder,
    require_version,
    write_file,
    write_files,
)
from dhfs_jax.formats.instance_json import json_lines, parse_json
from dhfs_jax.formats.results.schedule_table import schedule_columns
from dhfs_jax.formats.tables.grids import csv_text
from dhfs_jax.results.missed import missed_text
from dhfs_jax.results.result import Result
from dhfs_jax.study.runs import Run

FORMAT = "dhfs-study"
VERSION = 2  # version 1 has no device profile
_RECORD_VERSION = 1
_MOST_CHANGES_SHOWN = 6
_FIELDS_FROM_RESULT = (
    "objectives",
    "maximised",
    "settings",
    "evaluations",
    "generations",
    "search_seconds",
    "compile_seconds",
    "environment",
)

Record = dict[str, Any]  # what a run's file holds
Content = dict[str, dict[str, Any]]  # the named entries of a study's settings, instances, algorithms and seeds


class Finished(NamedTuple):
    """A run that has ended, well or badly, and what to store of it."""

    run: Run
    record: Record


def record_of(run: Run, result: Result | str, with_schedules: bool) -> Record:
    """Return what to store of a run's result, or of the message of its failure. A missed deadline is a failure."""
    record = {
        "format_version": _RECORD_VERSION,
        "instance": run.instance,
        "algorithm": run.method.label,
        "seed": run.seed,
        "run_seed": run.run_seed,
    }
    if isinstance(result, str):
        return record | {"status": "failed", "error": result}
    if result.missed_deadlines:
        return record | {"status": "failed", "error": missed_text(result.instance, result.missed_deadlines)}
    record |= {"status": "ok", "front": result.values.tolist()}
    record |= {name: getattr(result, name) for name in _FIELDS_FROM_RESULT}
    if with_schedules:
        record["schedules"] = csv_text(schedule_columns(result.instance, result.schedules))
    return record


def _read(path: Path) -> Record:
    document = parse_json(decode(read_bytes(path, limited=False), path), path)
    with located(path):
        require_version(document.get("format_version"), VERSION)
    return document


def _require_only_growth(folder: PathLike, earlier: Record, content: Content) -> None:
    changed = [
        f'{part}: "{name}"'
        for part, entries in content.items()
        for name, value in earlier.get(part, {}).items()
        if name not in entries or entries[name] != value
    ]
    if changed:
        listed = ", ".join(changed[:_MOST_CHANGES_SHOWN])
        raise InputError(
            f"{folder} holds the results of another study. Changed or removed: {listed}. "
            "A study may only gain instances, algorithms and seeds: undo the change, or use a new folder"
        )


class Store:
    """A study's folder. It is made for a new study, and refuses one that differs other than by growth.

    Attributes:
        folder: Where study.json and the folder runs/ are.
        profile: The device profile of the machine that began the study, so that every worker sizes a search alike.
    """

    def __init__(self, folder: PathLike, content: Content) -> None:
        require_folder(folder)
        self.folder = Path(folder)
        self.profile = profile().name
        content = json.loads(json.dumps(content))  # as it would be read from the file, with lists for tuples
        manifest = self.folder / "study.json"
        if manifest.exists():
            earlier = _read(manifest)
            _require_only_growth(folder, earlier, content)
            self.profile = earlier.get("profile") or self._profile_of_runs()
            with located(manifest):
                require_known("device profile", self.profile, PROFILES)
            if all(earlier.get(part) == entries for part, entries in content.items()):
                return
            notify(f"{folder}: the study has grown. Its finished runs are kept, and all indicators are computed afresh")
        header = {"format": FORMAT, "format_version": VERSION, "profile": self.profile}
        write_file(manifest, json_lines(header | content))

    def _profile_of_runs(self) -> str:
        """Return the profile of the device on which a finished run was made, or else this machine's."""
        for path in sorted(self.folder.glob("runs/*.json")):
            record = _read(path)
            if "environment" in record:
                return "cpu" if record["environment"]["device"]["platform"] == "cpu" else "gpu"
        return self.profile

    def _path(self, run: Run) -> Path:
        return self.folder / "runs" / f"{run.id}.json"

    def get(self, run: Run) -> Record:
        return _read(self._path(run))

    def is_done(self, run: Run) -> bool:
        """Tell whether the run has a result. A failed run has none, so it is tried again."""
        return self._path(run).exists() and self.get(run).get("status") == "ok"

    def put(self, run: Run, record: Record) -> None:
        """Write a run's record. Its schedules, if it has any, go into a CSV file beside it."""
        schedules = record.pop("schedules", None)
        files = {} if schedules is None else {self._path(run).with_suffix(".csv"): schedules}
        write_files({**files, self._path(run): json_lines(record)})

    def sweep(self) -> None:
        """Remove the drafts that a killed process left."""
        for draft in drafts_in(self.folder):
            draft.unlink(missing_ok=True)
