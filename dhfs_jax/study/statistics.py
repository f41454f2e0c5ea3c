"""The tests that papers in this field report, on a table of runs. More hypervolume and less IGD are better."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

Tables = dict[str, pd.DataFrame]


def holm(p_values: np.ndarray) -> np.ndarray:
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


def blocks_of(runs: pd.DataFrame, indicator: str) -> pd.DataFrame:
    """[block, algorithm] scores, of which more is better. A block is an instance or, if those are few, also a seed."""
    block = ["instance"] if runs["instance"].nunique() >= 10 else ["instance", "seed"]
    return runs.pivot_table(indicator, block, "algorithm", sort=False).dropna() * (-1 if indicator == "igd" else 1)


def _test(name: str, scope: str, test: object, samples: list[np.ndarray], least: int) -> list[dict[str, object]]:
    if len(samples) < least or min(map(len, samples)) < 2 or np.ptp(np.concatenate(samples)) == 0:
        return []
    with np.errstate(all="ignore"):
        statistic, p_value = test(*samples)  # type: ignore[operator]
    return [{"test": name, "scope": scope, "statistic": float(statistic), "p_value": float(p_value)}]


def _samples(runs: pd.DataFrame, column: str) -> list[np.ndarray]:
    return [own.to_numpy() for _, own in runs.groupby("algorithm", sort=False)[column]]


def _ranks(runs: pd.DataFrame, blocks: pd.DataFrame) -> pd.DataFrame:
    """Friedman's mean ranks, and mean RPIs with Fisher's 95% intervals: two that do not overlap differ."""
    by_algorithm = runs.groupby("algorithm", sort=False)
    table = by_algorithm[["hypervolume", "igd", "rpi"]].mean()
    table.insert(0, "friedman_rank", blocks.rank(axis=1, ascending=False).mean())
    table["igd_friedman_rank"] = blocks_of(runs, "igd").rank(axis=1, ascending=False).mean()
    freedom = len(runs) - len(table)
    variance = ((runs["rpi"] - by_algorithm["rpi"].transform("mean")) ** 2).sum() / freedom if freedom else np.nan
    table["rpi_interval"] = stats.t.ppf(0.975, freedom) * np.sqrt(variance / 2 / by_algorithm.size())
    return table.sort_values("friedman_rank", kind="stable").reset_index()


def _wilcoxon(blocks: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for first, second in combinations(blocks, 2):
        difference = (blocks[first] - blocks[second]).to_numpy()
        p_value = stats.wilcoxon(difference).pvalue if difference.any() else 1.0
        rows.append((first, second, int((difference > 0).sum()), int((difference < 0).sum()), float(p_value)))
    table = pd.DataFrame(rows, columns=["first", "second", "wins", "losses", "p_value"])
    return table.assign(holm_p_value=holm(table["p_value"].to_numpy(float)))


def comparisons(runs: pd.DataFrame) -> Tables:
    blocks, by_igd = blocks_of(runs, "hypervolume"), blocks_of(runs, "igd")
    tests = _test("Friedman", "all", stats.friedmanchisquare, list(blocks.to_numpy().T), 3)
    tests += _test("ANOVA of RPI", "all", stats.f_oneway, _samples(runs, "rpi"), 2)
    tests += _test("Kruskal–Wallis of RPI", "all", stats.kruskal, _samples(runs, "rpi"), 2)
    for instance, own in runs.groupby("instance", sort=False):
        tests += _test("Kruskal–Wallis", str(instance), stats.kruskal, _samples(own, "hypervolume"), 2)
    tests += _test("Friedman of IGD", "all", stats.friedmanchisquare, list(by_igd.to_numpy().T), 3)
    for instance, own in runs.groupby("instance", sort=False):
        tests += _test("Kruskal–Wallis of IGD", str(instance), stats.kruskal, _samples(own, "igd"), 2)
    pairs = {"wilcoxon": _wilcoxon(blocks), "wilcoxon_igd": _wilcoxon(by_igd)}
    return {"ranks": _ranks(runs, blocks), "tests": pd.DataFrame(tests)} | pairs
