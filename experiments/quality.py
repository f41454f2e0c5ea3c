"""`auto` with default settings against the published records, and against each paper's algorithm on its family."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import dhfs_jax as dhfs
from dhfs_jax.device.tuning import use_compilation_cache
from experiments.harness import machine, published, rows_of, show
from experiments.records import keep

Runs = Callable[..., list[dhfs.Result]]
FAMILY_SIZES = {"dbcea": (60, 5, 3), "bnmoea": (60, 3, 3), "ihpaea": (50, 5, 3), "imoma-ql": (100, 4, 4)}


def hypervolume_ratio(front: np.ndarray, file: str) -> float:
    """Both objectives are scaled so that the file's reference front spans 0 to 1."""
    rows = [row for row in rows_of("dhhfsp/reference_fronts.csv") if row["file"] == file]
    reference = np.array([[row["weighted_tardiness"], row["energy"]] for row in rows], float)
    ours, theirs = ((own - reference.min(0)) / np.ptp(reference, axis=0) for own in (front, reference))
    return dhfs.indicators.hypervolume(ours) / dhfs.indicators.hypervolume(theirs)


def fronts(runs: Runs) -> None:
    rows = []
    for file in dict.fromkeys(row["file"] for row in rows_of("dhhfsp/reference_fronts.csv")):
        ratios = [hypervolume_ratio(own.values, file) for own in runs(dhfs.read(published(f"dhhfsp/{file}")))]
        rows.append([file, float(np.mean(ratios)), min(ratios)])
    show(f"dhhfsp: mean ratio {np.mean([row[1] for row in rows]):.4f}", ["file", "mean ratio", "least"], rows, 4)


def records(folder: str, runs: Runs, column: str | None = None, **changes: Any) -> None:
    """`column` names the record, if the folder has several."""
    rows: list[list[Any]] = []
    for row in rows_of(f"{folder}/best.csv"):
        results = runs(dhfs.read(published(f"{folder}/{row['file']}")).replace(**changes))
        values, record = [float(own.values[0, 0]) for own in results], float(row[column or results[0].objectives[0]])
        if min(values) < record:
            keep(f"{folder}/{row['file']}", column or results[0].objectives[0], results[int(np.argmin(values))])
        rows.append(
            [row["file"], record, min(values), float(np.mean(values)), round(100 * (np.mean(values) / record - 1), 2)]
        )
    gaps = np.array([row[-1] for row in rows])
    title = f"{folder} {column or ''}: {gaps.mean():+.2f}% on average, no worse on {(gaps <= 0).sum()} of {len(gaps)}"
    show(title, ["file", "record", "our best", "our mean", "gap %"], rows, 6)


def furniture(runs: Runs) -> None:
    """With its rows as they are, and in two other orders."""
    plain, rows = dhfs.read("furniture"), []
    shuffled = np.random.default_rng(0).permutation(plain.jobs)
    for name, jobs in {"given": slice(None), "reversed": slice(None, None, -1), "shuffled": shuffled}.items():
        order = np.argsort(np.argsort(np.unique(plain.order[jobs], return_index=True)[1]))[plain.order[jobs]]
        instance = dhfs.Instance(
            plain.processing_time[jobs], factory=plain.factory, order=order, objectives=plain.objectives
        )
        rows.append([name, *(min(own.values[own.values[:, 0] >= 0.99, 1], default=np.inf) for own in runs(instance))])
    show("furniture: spread at balance 0.99", ["rows", *(f"seed {seed}" for seed in range(len(rows[0]) - 1))], rows)


def families(runs: Runs) -> None:
    instances = {
        name: next(dhfs.generate(name, jobs=jobs, stages=stages, factories=factories))
        for name, (jobs, stages, factories) in FAMILY_SIZES.items()
    }
    rows = []
    for name, instance in (instances | {"h-nsga2": dhfs.read("furniture")}).items():
        scaled, _ = dhfs.indicators.normalise([own.costs for own in (*runs(instance), *runs(instance, algorithm=name))])
        rows.append([name, instance.name, *np.reshape([*map(dhfs.indicators.hypervolume, scaled)], (2, -1)).mean(1)])
    show("mean hypervolume at equal time", ["algorithm", "instance", "auto", "the paper's"], rows)


SETS: dict[str, Callable[[Runs], None]] = {
    "dhhfsp": fronts,
    **{folder: partial(records, folder) for folder in ("hfsp", "dpfsp", "dpfsp_due", "sdst", "taillard", "unrelated")},
    "flow_time": partial(records, "taillard", column="flow_time", objectives="flow_time"),
    "blocking": partial(records, "taillard", column="blocking_makespan", blocking=True),
    "no_wait": partial(records, "taillard", column="no_wait_makespan", no_wait=True),
    "furniture": furniture,
    "families": families,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=list(SETS), help=", ".join(SETS))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=10)
    given = parser.parse_args()

    def runs(instance: dhfs.Instance, **more: Any) -> list[dhfs.Result]:
        return [dhfs.solve(instance, time_limit=given.seconds, seed=seed, **more) for seed in range(given.seeds)]

    use_compilation_cache()
    print(f"{given.seeds} seeds of {given.seconds:g} s. {machine()}")
    for name in given.sets:
        SETS[name](runs)


if __name__ == "__main__":
    main()
