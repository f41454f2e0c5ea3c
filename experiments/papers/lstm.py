"""Wu et al. (2025), section 5.1, on simulated products: the paper's network by data size and by hyper-parameter."""

import numpy as np
import pandas as pd

from dhfs_jax.pct import CycleTimes, simulate, train
from dhfs_jax.study.designs import combinations
from experiments.harness import show

LEVELS = {
    "units": [96, 128, 160],
    "dense_units": [96, 128, 160],
    "dropout": [0.1, 0.2, 0.3],
    "l1": [0.02, 0.08, 0.14],
    "l2": [0.02, 0.1, 0.18],
    "batch": [16, 32, 48],
}


def main(full: bool) -> None:
    """The quick size has a tenth of the epochs at ten times the learning rate, and tunes on 1,000 products."""
    times, seeds = CycleTimes.furniture(), range(10 if full else 1)
    hurry = {} if full else {"epochs": 40, "learning_rate": 1e-3}

    def metrics(products: int, **options: float) -> dict[str, float]:
        runs = [
            train(simulate(products=products, seed=seed), times, preset="paper", seed=seed, **hurry, **options)
            for seed in seeds
        ]
        return {name: float(np.mean([run.metrics[name] for run in runs])) for name in runs[0].metrics}

    sizes = {products: metrics(products) for products in (1000, 5000, 10_000)}
    show("data size", ["products", *sizes[1000]], [[products, *own.values()] for products, own in sizes.items()], 4)
    trials = pd.DataFrame(combinations(LEVELS, "L18"))
    trials["RMSE"] = [metrics(10_000 if full else 1000, **own)["RMSE"] for own in combinations(LEVELS, "L18")]
    rows = [[name, *trials.groupby(name)["RMSE"].mean()] for name in LEVELS]
    show("mean RMSE at each level", ["hyper-parameter", "level 1", "level 2", "level 3"], rows)
