"""Geng and Li, section 4. The paper has no parameter study, so this one varies the rates that it leaves open."""

from experiments.papers.parts import Studies, ablations, family, tuning

CHANGES = {
    "random start": {"start": "random"},
    "two-point crossover": {"crossovers": "two_point"},
    "no mutation": {"mutation": 0.0},
    "no local search": {"local_search": False},
}


def studies(full: bool) -> Studies:
    instances, one = family("ihpaea", full, 30, 3, 3)
    shared = {
        "instances": instances,
        "seeds": 30 if full else 10,
        "generations": 3000 if full else 100,
        "dispatch": "fifo",
    }
    levels = tuning("ihpaea", "L9", crossover=[0.5, 0.7, 0.9], mutation=[0.2, 0.5, 0.8])
    return {
        "comparison": shared | {"algorithms": ["ihpaea", "nsga2", "gfmmoea", "bige"]},
        "ablation": shared | {"algorithms": ablations("ihpaea", CHANGES)},
        "parameters": shared | {"instances": one, "algorithms": [levels], "seeds": 30 if full else 3},
    }
