"""What later releases must keep: the public interface and stored data."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import dhfs_jax as dhfs
from dhfs_jax.algorithms.options import options_of
from dhfs_jax.algorithms.registry import ALGORITHMS, build_algorithm
from dhfs_jax.cli import app
from dhfs_jax.evaluation.objectives import BUILT_IN
from scripts.api_reference import public_members
from tests.shops import assert_checked, small_instance

TESTS = Path(__file__).parent


def python_names():
    return [member.path + (member.signature if member.has_signature else "") for member in public_members()]


def command_flags(command, prefix):
    for name, subcommand in getattr(command, "commands", {}).items():
        yield " ".join([prefix, name, *(flag for parameter in subcommand.params for flag in parameter.opts)])
        yield from command_flags(subcommand, f"{prefix} {name}")


def public_interface():
    algorithms = (
        f"algorithm {name}: {' '.join(options_of(build_algorithm(name, {})[1]))}"
        for name in [*ALGORITHMS, "evosax:PSO"]
    )
    objectives = (f"objective {name}" for name in BUILT_IN)
    return [*python_names(), *command_flags(typer.main.get_command(app), "dhfs"), *algorithms, *objectives]


def test_the_public_interface_is_the_pinned_one():
    current, pinned = set(public_interface()), set((TESTS / "public_api.txt").read_text().splitlines())
    assert current <= pinned
    for old in pinned - current:  # it may only have gained flags, options, or arguments with defaults, at its end
        if old.endswith(")"):
            gained = r"(, \*)?(, \w+=.*)\)"
        elif old.startswith("algorithm"):
            gained = r"( \w+)+"
        else:
            gained = r"( --\S+)+"
        assert any(re.fullmatch(re.escape(old.removesuffix(")")) + gained, line) for line in current), old


@pytest.fixture
def stored(tmp_path):
    """A copy of the files that version 1 of each format wrote."""
    return shutil.copytree(TESTS / "fixtures" / "version_1", tmp_path / "stored")


def test_stored_instances_open_whole(stored):
    instance = dhfs.read(stored / "whole.json")
    assert dhfs.read(stored / "whole.xlsx") == instance == dhfs.read(stored / "whole")
    assert (instance.job_names[0], instance.resource_need.shape, len(instance.downtime)) == ("007", (3, 2, 2, 2), 24)


def test_a_stored_result_opens_and_its_checkpoint_resumes(stored):
    result = dhfs.Result.load(stored / "result")
    assert_checked(result)
    resumed = dhfs.solve(
        result.instance, algorithm="nsga2", population=20, generations=5, checkpoint=stored / "search.ckpt"
    )
    assert resumed.values.tolist() == result.values.tolist()
    assert resumed.history["seconds"][0] == result.history["seconds"][0]


def test_an_unfinished_search_of_auto_resumes_with_its_own_sizes_on_another_device(stored, as_on_a_gpu):
    resumed = dhfs.solve(small_instance(), evaluations=100_000, checkpoint=stored / "auto.ckpt", devices=1)
    assert_checked(resumed)
    assert resumed.generations > 21 and resumed.stopped_by == "budget"
    assert resumed.settings["options"]["population"] == 120


def test_a_checkpoint_from_before_notes_resumes_on_an_instance_that_has_them(stored):
    result = dhfs.Result.load(stored / "result")
    noted = result.instance.replace(job_notes={"Customer": ["Acme"] * result.instance.jobs})
    resumed = dhfs.solve(noted, algorithm="nsga2", population=20, generations=5, checkpoint=stored / "search.ckpt")
    assert resumed.history["seconds"][0] == result.history["seconds"][0]
    resumed.save(stored / "noted")
    assert dhfs.Result.load(stored / "noted").instance.job_notes == noted.job_notes


def test_a_stored_model_predicts_as_it_did(stored):
    predicted = dhfs.pct.Model.load(stored / "pct.model").predict(dhfs.pct.OrderBook.read(stored / "orders.csv"))
    expected = dhfs.read(stored / "pct.csv")
    assert predicted.processing_time == pytest.approx(expected.processing_time, abs=0.11)
    assert predicted.time_deviation == pytest.approx(expected.time_deviation, abs=0.11)


def test_a_stored_model_passes_on_the_notes_of_an_order_book(stored):
    pd.read_csv(stored / "orders.csv").assign(Customer="Acme").to_csv(stored / "noted.csv", index=False)
    with pytest.warns(dhfs.Notice, match="carried along"):
        book = dhfs.pct.OrderBook.read(stored / "noted.csv")
    predicted = dhfs.pct.Model.load(stored / "pct.model").predict(book)
    assert predicted.job_notes == {"Customer": ("Acme",) * predicted.jobs}


def test_a_stored_study_is_analysed_without_a_new_run(stored):
    before = pd.read_csv(stored / "study" / "runs.csv")
    dhfs.Study.read(stored / "study.toml").run(stored / "study")
    pd.testing.assert_frame_equal(pd.read_csv(stored / "study" / "runs.csv")[list(before)], before)
    (stored / "study.toml").write_text("reference = 2\ndrawn = []\n" + (stored / "study.toml").read_text())
    tables = dhfs.Study.read(stored / "study.toml").run(stored / "study")
    assert (tables["runs"]["hypervolume"] > before["hypervolume"] + 1).all()
    assert tables["spreads"].loc[0, "igd_worst"] == pytest.approx(before["igd"].max())


def test_version_2_of_each_format_opens_whole(tmp_path):
    stored = shutil.copytree(TESTS / "fixtures" / "version_2", tmp_path / "stored")
    result = dhfs.Result.load(stored / "result")
    assert result.instance == dhfs.read(stored / "plant") and result.instance.fixed is not None
    assert (result.moved, result.missed_deadlines) == ((26,), {"Rush": 70})
    resumed = dhfs.solve(
        small_instance(), algorithm="nsga2", population=20, generations=6, checkpoint=stored / "search.ckpt"
    )
    assert (resumed.generations, resumed.history["evaluations"][-2]) == (6, 120)
    assert dhfs.pct.Model.load(stored / "pct.model").shape.deep
    runs = sorted((stored / "study" / "runs").iterdir())
    assert dhfs.Study.read(stored / "study.toml").run(stored / "study")["runs"]["id"].tolist() == [
        run.stem for run in runs
    ]


@pytest.mark.parametrize("name", ["line", "tour", "plant"])
def test_a_released_search_of_auto_goes_on_and_loses_none_of_its_front(name, tmp_path):
    stored = shutil.copytree(TESTS / "fixtures" / "version_2_auto", tmp_path / "stored")
    old_front = np.array(json.loads((stored / "fronts.json").read_text())[name])
    instance = dhfs.read(stored / f"{name}.json")
    resumed = dhfs.solve(instance, evaluations=90_000, checkpoint=stored / f"{name}.ckpt", devices=1)
    assert_checked(resumed)
    assert resumed.history["evaluations"][0] < 60_000 < resumed.evaluations
    assert (resumed.values[:, None] <= old_front).all(2).any(0).all()
