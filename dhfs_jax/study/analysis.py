"""From stored runs to tables."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from dhfs_jax.study import indicators
from dhfs_jax.study.runs import Method, Run
from dhfs_jax.study.statistics import Tables, comparisons
from dhfs_jax.study.store import Record, Store

_INDICATORS = ("hypervolume", "igd", "rpi", "mid", "sns", "ras", "deb_spread", "mean_largest")
_COLUMNS = ("instance", "algorithm", "seed", *_INDICATORS[:2], "evaluations", *_INDICATORS[2:], "solutions")
_LAST_COLUMNS = ("search_seconds", "compile_seconds", "run_seed", "id", "status", "error")


def costs_of(record: Record) -> np.ndarray:
    return np.where(record["maximised"], -1, 1) * np.array(record["front"])


def _scores(records: Sequence[Record], corner: float) -> list[dict[str, Any]]:
    """The runs of one instance, under one normalisation and against one pooled front."""
    fronts, reference = indicators.normalise([costs_of(record) for record in records])
    volumes = np.array([indicators.hypervolume(front, corner) for front in fronts])
    rows = []
    for record, front, volume, shortfall in zip(
        records, fronts, volumes, indicators.rpi(volumes, maximise=True), strict=True
    ):
        values = (volume, indicators.igd(front, reference), shortfall, indicators.mid(front), indicators.sns(front))
        more = (indicators.ras(1 + front), indicators.deb_spread(front, reference), indicators.mean_largest(front))
        best = np.array(record["front"])[front.argmin(0)].diagonal()
        rows.append(
            dict(zip(_INDICATORS, values + more, strict=True))
            | {"solutions": len(front)}
            | {f"best_{name}": value for name, value in zip(record["objectives"], best, strict=True)}
        )
    return rows


def _runs_table(runs: Sequence[Run], store: Store, corner: float) -> pd.DataFrame:
    rows = []
    for _, own in groupby(runs, lambda run: run.instance):
        records = [{"error": "", "evaluations": 0, "id": run.id} | store.get(run) for run in own]
        finished = [record for record in records if record["status"] == "ok"]
        scores = iter(_scores(finished, corner) if finished else ())
        for record in records:
            row = {name: record[name] for name in (*_COLUMNS, *_LAST_COLUMNS) if name in record}
            rows.append(row | (next(scores) if record["status"] == "ok" else {}))
    table = pd.DataFrame(rows)
    return table.reindex(columns=[*_COLUMNS, *(name for name in table if name.startswith("best_")), *_LAST_COLUMNS])


def _main_effects(finished: pd.DataFrame, methods: Sequence[Method]) -> pd.DataFrame:
    means = finished.groupby("algorithm")["hypervolume"].mean()
    rows = [
        (method.group, name, str(level), means[method.label])
        for method in methods
        for name, level in method.levels.items()
        if method.label in means
    ]
    columns = ["algorithm", "parameter", "level"]
    table = pd.DataFrame(rows, columns=[*columns, "hypervolume"]).groupby(columns, sort=False).mean().reset_index()
    return table.sort_values(columns[:2], kind="stable")


def analyse(runs: Sequence[Run], methods: Sequence[Method], store: Store, corner: float) -> Tables:
    """`corner` is the hypervolume's reference point, in each scaled objective."""
    table = _runs_table(runs, store, corner)
    finished = table[table["status"] == "ok"]
    if finished.empty:
        return {"runs": table}
    cells = finished.groupby(["instance", "algorithm"], sort=False)
    summary = cells[[*_INDICATORS, *(name for name in table if name.startswith("best_")), "search_seconds"]].mean()
    summary.insert(1, "hypervolume_sd", cells["hypervolume"].std())
    tables = {"runs": table, "summary": summary.reset_index(), **comparisons(finished)}
    spreads = {f"{name}_sd": (name, "std") for name in summary if name != "hypervolume_sd"}
    extremes = {"hypervolume_best": "max", "hypervolume_worst": "min", "igd_best": "min", "igd_worst": "max"}
    tables["spreads"] = cells.agg(
        **{name: (name.split("_")[0], how) for name, how in extremes.items()}, **spreads
    ).reset_index()
    tables["main_effects"] = _main_effects(finished, methods)
    return {name: own for name, own in tables.items() if not own.empty}
