"""The furniture case: the paper's h-nsga2, and what planning for uncertainty gains over planning on means."""

import numpy as np

import dhfs_jax as dhfs
from dhfs_jax.search.warm_start import warm_start
from experiments.harness import machine, show

SECONDS, SCENARIOS = 10, 32


def the_papers_run() -> None:
    results = [
        dhfs.solve(dhfs.read("furniture"), algorithm="h-nsga2", generations=100, seed=seed) for seed in range(10)
    ]
    means = np.mean([[*own.values.mean(0), own.best["order_spread"], own.search_seconds] for own in results], 0)
    header = ["mean balance", "mean spread", "least spread", "search (s)", "compilation (s)"]
    show(f"h-nsga2, 100 × 100, mean of 10 seeds. {machine()}", header, [[*means, results[0].compile_seconds]])


def planning_for_uncertainty() -> None:
    """All plans get the same time, and are judged on the same 2,000 scenarios, which none of them has seen."""
    plain, rows = dhfs.read("furniture"), []
    for share in (0.03, 0.15):
        instance = plain.replace(time_deviation=share * plain.processing_time)
        judges = [
            dhfs.Problem(instance, "order_spread", scenarios=2000, risk=risk, seed=10**6)
            for risk in ("mean", "cvar:0.9")
        ]
        on_means = dhfs.solve(instance, "order_spread", time_limit=SECONDS)
        half = {"time_limit": SECONDS / 2, "scenarios": SCENARIOS, "risk": "cvar:0.9"}
        plans = {
            "mean times": on_means,
            "scenarios, mean": dhfs.solve(instance, "order_spread", time_limit=SECONDS, scenarios=SCENARIOS),
            "mean times, then CVaR": dhfs.solve(
                instance, "order_spread", start=dhfs.solve(instance, "order_spread", time_limit=SECONDS / 2), **half
            ),
        }
        for name, result in plans.items():
            population, _ = warm_start(judges[0], result)
            nominal = dhfs.check(instance, result.schedules[0]).objectives["order_spread"]
            rows.append([f"{share:.0%}", name, nominal, *(float(judge.evaluate(population)[0, 0]) for judge in judges)])
    show("order spread", ["deviation", "planned on", "on mean times", "mean", "CVaR 0.9"], rows)


if __name__ == "__main__":
    the_papers_run()
    planning_for_uncertainty()
