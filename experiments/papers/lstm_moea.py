"""Wu et al. (2025), section 5.2. The comparison is its own ablation: each algorithm with and without Algorithm 1."""

from experiments.papers.parts import Studies, tuning

RATES = {"crossover": [0.8, 0.9, 0.95], "key_mutation": [0.04, 0.08, 0.12], "line_mutation": [0.03, 0.05, 0.07]}
KEYS = {"options": {"encoding": "keys"}}


def studies(full: bool) -> Studies:
    shared, design = {"instances": ["furniture"], "seeds": 10, "generations": 100}, "grid" if full else "L9"
    algorithms = ["h-nsga2", "h-spea2", "h-mopso", "h-modea", {"name": "nsga2"} | KEYS, "spea2", "mopso", "modea"]
    levels = [
        tuning("nsga2", design, **RATES) | KEYS,
        tuning("spea2", design, **RATES),
        tuning("mopso", design, cognitive=[1.2, 1.6, 2.0], social=[1.2, 1.6, 2.0], most_velocity=[0.1, 0.15, 0.2]),
        tuning(
            "modea",
            design,
            differential_weight=[0.4, 0.6, 0.8],
            crossover=[0.7, 0.85, 0.95],
            line_mutation=[0.03, 0.05, 0.08],
        ),
    ]
    return {
        "comparison": shared | {"algorithms": algorithms},
        "parameters": shared | {"algorithms": levels, "seeds": 10 if full else 2},
    }
