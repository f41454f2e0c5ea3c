"""IMOMA-QL, section 4, against the two of its four rivals that this package has.

The paper gives each run 0.08 × factories × jobs × stages seconds of MATLAB; here all get the same evaluations.
"""

from experiments.papers.parts import Studies, ablations, family, tuning

CHANGES = {
    "random start": {"start": "random"},
    "no genetic operators": {"genetic": False},
    "no local search": {"local_search": False},
    "no Q-learning": {"q_learning": False},
}


def studies(full: bool) -> Studies:
    instances, one = family("imoma-ql", full, 50, 2, 2)
    shared = {"instances": instances, "seeds": 10, "evaluations": 500_000 if full else 20_000}
    rivals = [
        {"name": name, "options": {"population": 50, "crossover": 0.7, "mutation": 0.2}} for name in ("nsga2", "moead")
    ]
    high = [0.7, 0.8, 0.9]
    levels = tuning(
        "imoma-ql", "L18", population=[60, 80, 100], crossover=high, mutation=[0.2, 0.4, 0.6], discount=high, greed=high
    )
    return {
        "comparison": shared | {"algorithms": ["imoma-ql", *rivals]},
        "ablation": shared | {"algorithms": ablations("imoma-ql", CHANGES)},
        "parameters": shared | {"instances": one, "algorithms": [levels], "seeds": 10 if full else 2},
    }
