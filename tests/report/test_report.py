from dataclasses import replace

import jax
import numpy as np
import openpyxl
import pytest

import dhfs_jax as dhfs
from tests.results.plans import result_with
from tests.shops import random_instance

NAMES = ["</script><script>window.hacked=1</script>", "<img src=x onerror='window.hacked=1'>", r"$\x$", "=SUM(A1)"]
pytestmark = pytest.mark.xdist_group("report")


def result_of(objectives):
    """Random schedules are enough to draw."""
    jobs = 12
    instance = random_instance(jobs=jobs, features=["type_setups", "downtime"])
    instance = instance.replace(name=NAMES[0], job_names=[*NAMES, *map(str, range(4, jobs))], factory_names=NAMES[1:3])
    problem = dhfs.Problem(instance)
    schedules = problem.schedules(problem.random_population(jax.random.key(0), 5))
    assert all(dhfs.check(instance, schedule) for schedule in schedules)
    result = result_with(instance, *schedules, objectives=objectives)
    history = result.history | {"best": result.values[:2].tolist()}
    return replace(result, settings={"algorithm": NAMES[2], "scenarios": 0}, history=history)


def test_figures_draw_names_as_text():
    two = result_of(("makespan", "energy"))
    four = result_of(("makespan", "energy", "flow_time", "tardy_jobs"))
    figures = dhfs.figures
    samples = {name: np.arange(5.0) * index for index, name in enumerate(NAMES)}
    runs = {NAMES[2]: [two.values, two.values + 1], "b": [two.values + 9]}
    drawn = [
        figures.gantt(two),
        figures.fronts(two),
        figures.fronts({NAMES[2]: four, "b": replace(four, values=four.values + 1)}),
        figures.convergence(two),
        figures.radar({name: {"a": index, NAMES[2]: 1, "c": -index} for index, name in enumerate(NAMES)}),
        figures.box(samples),
        figures.intervals(samples),
        figures.main_effects({NAMES[2]: {1: 0.5, 2: 0.7}}),
        figures.attainment_difference(runs, two.objectives),
    ]
    assert all(figure._repr_png_().startswith(b"\x89PNG") for figure in drawn)
    assert len(drawn[0].axes[0].collections[1].get_paths()) == 12 * 3
    assert drawn[-1].axes[0].collections[0].get_array().max() == 1


def test_a_result_survives_its_folder_and_fills_a_workbook(tmp_path):
    result = result_of(("makespan", "workload_balance"))
    result.save(tmp_path / "out")
    loaded = dhfs.Result.load(tmp_path / "out")
    assert loaded.to_frame().equals(result.to_frame()) and loaded.schedule_frame(3).equals(result.schedule_frame(3))
    assert (loaded.instance, loaded.history, loaded.maximised) == (result.instance, result.history, (False, True))
    assert "<script>" not in result._repr_html_() + result.instance._repr_html_()
    result.save(tmp_path / "out.xlsx")
    schedules = dhfs.read_schedules(tmp_path / "out.xlsx", result.instance)
    assert all(dhfs.check(result.instance, schedule) for schedule in schedules.values())
    assert {cell.data_type for cell in openpyxl.load_workbook(tmp_path / "out.xlsx")["schedules"]["B"]} == {"s"}
