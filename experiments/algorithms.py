"""Evaluations a second and cold compilation of each algorithm at 100 jobs, beside pymoo's NSGA-II with Numba."""

import sys

import numpy as np

import dhfs_jax as dhfs
from dhfs_jax.algorithms.registry import ALGORITHMS
from experiments.harness import hundred_jobs, machine, show
from experiments.peers.pymoo_nsga2 import pymoo_nsga2


def main(names: list[str]) -> None:
    import jax

    instance, rows, peer_rates = hundred_jobs(), [], []
    pymoo_nsga2(instance, tuple(instance.objectives), 0, generations=1)
    for name in names or [*(name for name in ALGORITHMS if not name.startswith("h-")), "evosax:Sep_CMA_ES"]:
        jax.clear_caches()
        result = dhfs.solve(instance, algorithm=name, time_limit=2)
        rows.append(
            [
                name,
                result.settings["options"]["population"],
                result.evaluations / result.search_seconds,
                result.compile_seconds,
            ]
        )
        peer = pymoo_nsga2(instance, result.objectives, 0, seconds=1)
        peer_rates.append(peer.evaluations / peer.seconds)
    rate = float(np.median(peer_rates))
    table = [[name, size, round(own), own / rate, compiling] for name, size, own, compiling in rows]
    header = ["algorithm", "population", "evaluations a second", "÷ pymoo", "compilation (s)"]
    show(f"{instance.name}. {machine()}", header, [*table, ["pymoo NSGA-II", 100, round(rate), 1.0, ""]])


if __name__ == "__main__":
    main(sys.argv[1:])
