import argparse
from importlib import import_module
from pathlib import Path

import dhfs_jax as dhfs
from dhfs_jax.device.tuning import use_compilation_cache
from experiments.harness import show

PAPERS = ("lstm-moea", "dbcea", "bnmoea", "ihpaea", "imoma-ql")


def main() -> None:
    parser = argparse.ArgumentParser(description="Run a paper's experiments. Run it again to carry on.")
    parser.add_argument("paper", choices=[*PAPERS, "lstm"], help="lstm is the prediction half of lstm-moea")
    parser.add_argument("--full", action="store_true", help="the paper's sizes, instead of a few minutes' worth")
    parser.add_argument("--out", type=Path, default=Path("out/papers"))
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler")
    given = parser.parse_args()
    use_compilation_cache()
    module = import_module(f"experiments.papers.{given.paper.replace('-', '_')}")
    if given.paper == "lstm":
        module.main(given.full)
        return
    for name, keys in module.studies(given.full).items():
        folder = given.out / given.paper / ("full" if given.full else "quick") / name
        tables = dhfs.Study(name=f"{given.paper} {name}", **keys).run(
            folder, workers=given.workers, scheduler=given.scheduler, progress=True
        )
        table = tables["main_effects" if "main_effects" in tables else "ranks"]
        if "main_effects" not in tables:
            first, pairs = tables["runs"]["algorithm"][0], tables["wilcoxon"]
            table[f"Holm p against {first}"] = table["algorithm"].map(
                pairs[pairs["first"] == first].set_index("second")["holm_p_value"]
            )
        show(f"{given.paper}: {name}", list(table), table.astype(object).to_numpy().tolist())


if __name__ == "__main__":
    main()
