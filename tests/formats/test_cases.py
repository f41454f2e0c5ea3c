"""Each small case reads as the problem that it is: enumerating its schedules gives the proven optimum."""

import re
import shutil
import tomllib
import warnings
from itertools import permutations, product
from pathlib import Path

import numpy as np
import pytest

import dhfs_jax as dhfs

FOLDER = Path(__file__).parents[1] / "cases"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text(encoding="utf-8"))["case"]


def optimum(instance, objective):
    """Over every job order with every choice of lines, under both dispatch rules."""
    problem = dhfs.Problem(instance, objective, "mixed", machine_rule="finish_first", devices=1)
    orders = np.array(list(permutations(range(instance.jobs))))
    lines = np.array(list(product(range(instance.lines), repeat=instance.jobs)))
    sequence = orders.repeat(len(lines), axis=0)
    line = np.tile(lines, (len(orders), 1))
    population = problem.population(sequence, line)
    by_rule = [population.replace(in_order=np.full(len(line), in_order)) for in_order in (False, True)]
    return min(problem.evaluate(solutions).min() for solutions in by_rule)


def test_with_its_time_zone_the_plant_is_on_time_after_the_clocks_go_forward(tmp_path):
    shutil.copytree(FOLDER / "summer_time", tmp_path, dirs_exist_ok=True)
    (tmp_path / "settings.csv").write_text("setting,value\ntime_zone,Europe/Berlin")
    assert optimum(dhfs.read(tmp_path), "total_tardiness") == 0


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["input"])
def test_a_case_gives_its_value_and_its_message(case):
    instance = None
    errors = []
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        try:
            instance = dhfs.read(FOLDER / case["input"], columns=case.get("columns"))
        except dhfs.InputError as error:
            errors.append(str(error))
    said = [str(notice.message) for notice in notices] + errors
    assert len(set(said)) == len(said)
    if "message" in case:
        assert re.search(case["message"], "\n".join(said).replace(str(FOLDER / case["input"]), ""), re.IGNORECASE)
    if case.get("needs_search"):  # no rule picks these machines
        assert dhfs.solve(instance, case["objective"], generations=20, devices=1).values.tolist() == [[case["value"]]]
    elif "value" in case:
        assert optimum(instance, case["objective"]) == case["value"]
