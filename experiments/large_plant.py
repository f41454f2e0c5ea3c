"""A simulated plant of 500 jobs on 30 machines, with shifts, skips and setups, against dispatch by due date."""

import resource

import numpy as np

import dhfs_jax as dhfs
from experiments.harness import machine, show
from experiments.plants import large_plant


def main() -> None:
    instance, rows = large_plant(), []
    result = dhfs.solve(instance, time_limit=30)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    rows.append(["auto, 30 s", result.values[0, 0], result.evaluations, result.compile_seconds, peak])
    for dispatch in ("permutation", "fifo"):
        problem = dhfs.Problem(instance, dispatch=dispatch, machine_rule="finish_first")
        (schedule,) = problem.schedules(problem.population(np.argsort(instance.due_date, kind="stable")))
        rows.append(
            [f"earliest due date, {dispatch}", dhfs.check(instance, schedule).objectives["total_tardiness"], 1, "", ""]
        )
    show(machine(), ["plan", "total tardiness (min)", "evaluations", "compilation (s)", "peak GiB"], rows, 7)


if __name__ == "__main__":
    main()
