"""Xu et al. (2026), section 5. Of its rivals, those that this package has. The paper states no budget."""

from experiments.papers.parts import Studies, ablations, family, tuning

CHANGES = {
    "random start": {"start": "random"},
    "no external archive": {"external_archive": False},
    "no local search": {"local_search": False},
    "no energy saving": {"energy_saving": False},
}


def studies(full: bool) -> Studies:
    instances, one = family("dbcea", full, 40, 3, 2)
    shared = {"instances": instances, "seeds": 20 if full else 10, "evaluations": 200_000 if full else 20_000}
    levels = tuning("dbcea", "L9", population=[80, 100, 120], crossover=[0.8, 0.9, 1.0], mutation=[0.1, 0.2, 0.3])
    return {
        "comparison": shared | {"algorithms": ["dbcea", "nsga2", "moead"]},
        "ablation": shared | {"algorithms": ablations("dbcea", CHANGES)},
        "parameters": shared | {"instances": one, "algorithms": [levels], "seeds": 20 if full else 3},
    }
