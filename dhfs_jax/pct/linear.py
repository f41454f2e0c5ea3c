"""The linear models beside the LSTM: the one that it corrects, the one of its spread, and the baseline."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize

from dhfs_jax.pct.descriptors import Descriptors
from dhfs_jax.pct.history import History
from dhfs_jax.pct.network import PHASES

_FOLDS = 10
_RIDGES = (1e-4, 1e-2, 0.1, 0.5, 2, 8)
NORMAL_95 = 1.645
_LEAST_SPREAD = 1e-4


def _phase(history: History) -> np.ndarray:
    return np.where(history.place == 0, 0, 1 + (np.diff(history.product_type, prepend=-1) != 0))


def fit_intervals(history: History, descriptors: Descriptors, offset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[feature, phase] weights for log(interval ÷ offset), and each interval as predicted without its own task.

    Cross-validation over tasks picks each phase's ridge penalty. The penalty pulls toward the steady phase's weights.
    """
    table = descriptors.reshape(-1, descriptors.shape[2]).astype(float)
    pair, ratio, fold = (
        history.line * descriptors.shape[1] + history.product_type,
        history.interval / offset,
        history.task % _FOLDS,
    )
    penalty = np.diag(np.r_[1e-6, np.ones(table.shape[1] - 1)])

    def fit(rows: np.ndarray, ridge: float, prior: np.ndarray) -> np.ndarray:
        count, summed = (np.bincount(pair[rows], weights, len(table)) for weights in (None, ratio[rows]))
        target = np.log(np.maximum(summed, 1e-9) / np.maximum(count, 1)) - table @ prior
        seen = table[count > 0] * count[count > 0, None]
        return prior + np.linalg.solve(seen.T @ table[count > 0] + ridge * penalty, seen.T @ target[count > 0])

    def held_out(rows: np.ndarray, ridge: float, prior: np.ndarray) -> np.ndarray:
        fits = np.stack([table @ fit(rows & (fold != left_out), ridge, prior) for left_out in range(_FOLDS)])
        return np.exp(fits[fold[rows], pair[rows]])

    weights, predicted = np.zeros((table.shape[1], PHASES)), np.zeros(len(history))
    for phase in (1, 0, 2):
        rows, prior = _phase(history) == phase, weights[:, 1].copy()
        trials = {ridge: held_out(rows, ridge, prior) for ridge in _RIDGES}
        best = min(trials, key=lambda ridge: (ratio[rows] / trials[ridge] + np.log(trials[ridge])).sum())
        weights[:, phase], predicted[rows] = fit(rows, best, prior), trials[best] * offset[rows]
    return weights.astype(np.float32), predicted


def spread_features(products: Any, mean: Any, unit: Any) -> Any:
    """What the logarithm of a completion's relative spread is linear in, besides a term for its line."""
    count, pace = jnp.broadcast_arrays(jnp.log(products), jnp.log(mean / products / unit))
    return jnp.stack([jnp.ones_like(count), count, jnp.exp(-count), pace], -1)


def fit_spread(history: History, mean: np.ndarray, unit: float, by_line: bool) -> tuple[np.ndarray, np.ndarray]:
    """Weights for `spread_features`, and a term for each line: by likelihood, then scaled so that 90% means 90%."""
    mean = np.maximum(mean, 1e-3 * unit)
    error = np.hypot(np.log(history.completion / mean), _LEAST_SPREAD)
    features = np.c_[
        spread_features(history.place + 1.0, mean, unit), by_line * np.eye(len(history.lines))[history.line]
    ]
    share = 1 / np.bincount(history.sequence)[history.sequence]  # a task's errors are far from independent
    ridge = np.r_[0, np.ones(3), np.full(len(history.lines), 20)]

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:  # Laplace's, so that a few long stops do not rule it
        logs = features @ weights
        scaled = error * np.exp(-logs)
        return share @ (logs + scaled) + ridge @ weights**2 / 2, features.T @ (share * (1 - scaled)) + ridge * weights

    start = np.r_[np.log(error.mean()), np.zeros(len(ridge) - 1)]
    weights = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=[(-20, 5)] * len(start)).x
    weights[0] += np.log(np.quantile(error / np.exp(features @ weights), 0.9) / NORMAL_95)
    return weights[:4].astype(np.float32), weights[4:].astype(np.float32)


def least_squares(known: History, asked: History, descriptors: Descriptors) -> np.ndarray:
    """The baseline: a completion as a start-up time plus a time for each product, both linear in the descriptors."""

    def features(history: History) -> np.ndarray:
        own = np.c_[descriptors[history.line, history.product_type], _phase(history) == 2]
        return np.c_[own[history.starts[history.sequence]], history.accumulated(own)]

    design = features(known)
    return features(asked) @ np.linalg.lstsq(design.T @ design, design.T @ known.completion, rcond=1e-12)[0]
