"""The papers' tables and figures that a study does not write by itself."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import dhfs_jax as dhfs
from experiments.papers.verdicts import labelled

INDICATORS = ("hypervolume", "igd")


def runs_in(folder: Path) -> pd.DataFrame:
    return pd.read_csv(folder / "runs.csv", dtype={"id": str})


def by_size(folder: Path, instances: list[dhfs.Instance]) -> None:
    """Mean indicators by the number of factories, of jobs and of stages, and their trend from small to large."""
    runs, sizes = runs_in(folder), {own.name: own for own in instances}
    runs["algorithm"] = runs["algorithm"].map(labelled)
    order = sorted(sizes, key=lambda name: (sizes[name].jobs, sizes[name].stages, sizes[name].factories))
    for indicator in INDICATORS:
        tables = {
            size: runs.assign(size=[getattr(sizes[name], size) for name in runs["instance"]]).pivot_table(
                indicator, "size", "algorithm"
            )
            for size in ("factories", "jobs", "stages")
        }
        pd.concat(tables, names=["by"]).to_csv(folder / "tables" / f"{indicator}_by_size.csv")
        figure = Figure((7, 4), layout="constrained")
        runs.pivot_table(indicator, "instance", "algorithm").loc[order].plot(
            ax=figure.add_subplot(ylabel=indicator), marker="o", rot=30
        )
        figure.savefig(folder / "figures" / f"{indicator}_trend.svg")


def against_each(folder: Path, instance: dhfs.Instance) -> None:
    """The attainment difference between the study's first algorithm and each of the others."""
    runs = runs_in(folder).query("instance == @instance.name")
    fronts: dict[Any, list[np.ndarray]] = {
        name: [np.array(json.loads((folder / "runs" / f"{id}.json").read_text())["front"]) for id in own["id"]]
        for name, own in runs.groupby("algorithm", sort=False)
    }
    first, *others = fronts
    for other in others:
        figure = dhfs.figures.attainment_difference(
            {name: fronts[name] for name in (first, other)}, instance.objectives
        )
        figure.savefig(folder / "figures" / f"attainment_against_{other}.svg")


def pairwise_anova(folder: Path) -> None:
    """The study's first algorithm against each of the others, on RPI."""
    samples = {str(name): own["rpi"].to_numpy() for name, own in runs_in(folder).groupby("algorithm", sort=False)}
    first, *others = samples
    rows = [(first, other, *stats.f_oneway(samples[first], samples[other])) for other in others]
    pd.DataFrame(rows, columns=["first", "second", "F", "p_value"]).to_csv(
        folder / "tables" / "anova_pairs.csv", index=False
    )
    for other in others:
        figure = dhfs.figures.intervals({name: samples[name] for name in (first, other)}, "RPI (%)")
        figure.savefig(folder / "figures" / f"anova_{other.replace(' ', '_')}.svg")


def gantt(file: Path, instance: dhfs.Instance, **settings: Any) -> dhfs.Result:
    result = dhfs.solve(instance, **settings)
    dhfs.figures.gantt(result).savefig(file)
    return result
