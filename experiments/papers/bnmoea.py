"""BNMOEA, section 5. The levels of the two rates are ours, around the paper's chosen 0.8 and 0.4."""

from experiments.papers.parts import Studies, ablations, family, tuning

CHANGES = {
    "order crossover": {"crossovers": "order"},
    "random start": {"start": "random"},
    "no local search": {"local_search": False},
}
PAIRS = {f"without pair {pair}": {"without_pair": pair} for pair in (1, 2, 3, 4)}


def studies(full: bool) -> Studies:
    instances, one = family("bnmoea", full, 20, 3, 3)
    shared = {"instances": instances, "seeds": 30 if full else 10, "generations": 1000 if full else 100}
    shared |= {"population": 20, "dispatch": "fifo"}
    rivals = [{"name": "nsga2", "options": {"crossover": 0.9}}, "agemoea2", "cmopso", "bige"]
    levels = tuning("bnmoea", "L25", crossover=[0.2, 0.4, 0.6, 0.8, 1.0], mutation=[0.1, 0.2, 0.3, 0.4, 0.5])
    return {
        "comparison": shared | {"algorithms": ["bnmoea", *rivals]},
        "ablation": shared | {"algorithms": ablations("bnmoea", CHANGES | (PAIRS if full else {}))},
        "parameters": shared | {"instances": one, "algorithms": [levels], "seeds": 30 if full else 2},
    }
