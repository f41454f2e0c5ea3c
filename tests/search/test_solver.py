import _thread
import itertools
import json
from contextlib import contextmanager

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.search import loop, running
from tests.shops import assert_checked, random_instance, small_instance

pytestmark = pytest.mark.xdist_group("solver")
INSTANCE = small_instance()
RUN = {"algorithm": "nsga2", "population": 20}


def interrupt_after(monkeypatch, chunks):
    @contextmanager
    def bar(*_):
        chunk_numbers = itertools.count()

        def show_progress(share, text):
            if "evaluations" in text and next(chunk_numbers) == chunks:
                _thread.interrupt_main()

        yield show_progress

    monkeypatch.setattr(running, "progress_bar", bar)


def test_a_seed_and_a_budget_decide_the_result_whatever_the_chunks(monkeypatch):
    first = dhfs.solve(INSTANCE, evaluations=2010, seed=4, **RUN)
    monkeypatch.setattr(loop, "_CHUNK_SECONDS", 0)
    again = dhfs.solve(INSTANCE, evaluations=2010, seed=4, **RUN)
    other = dhfs.solve(INSTANCE, evaluations=2010, seed=2**40 + 4, **RUN)
    assert first.values.tolist() == again.values.tolist() != other.values.tolist()
    assert (first.evaluations, first.generations, first.stopped_by) == (2000, 99, "budget")
    assert (
        len(again.history["evaluations"]) == 100 and again.history["hypervolume"][-1] > again.history["hypervolume"][0]
    )
    assert again.history["best"][-1] == list(again.best.values())


def test_a_search_is_the_same_on_one_device_and_on_all_and_in_64_bit_mode():
    run = {"algorithm": "random", "population": 1025, "generations": 2}
    with jax.enable_x64(True):
        everywhere = dhfs.solve(INSTANCE, **run)
    assert everywhere.environment["device"]["count"] > 1
    assert everywhere.values.tolist() == dhfs.solve(INSTANCE, devices=1, **run).values.tolist()


def test_a_time_limit_ends_the_search():
    result = dhfs.solve(INSTANCE, time_limit=0.2, **RUN)
    assert result.generations > 0 and result.history["seconds"][-2] < 0.2
    assert_checked(result)


def test_ctrl_c_writes_the_front_so_far(monkeypatch, dhfs_command, tmp_path):
    dhfs.write(INSTANCE, tmp_path / "shop.json")
    interrupt_after(monkeypatch, 2)
    arguments = ["--algorithm", "nsga2", "--population", 20, "--time-limit", 500, "--out", tmp_path / "out"]
    assert dhfs_command("solve", tmp_path / "shop.json", *arguments)[0] == 130
    assert json.loads((tmp_path / "out" / "run.json").read_text())["stopped_by"] == "interrupt"
    assert_checked(dhfs.Result.load(tmp_path / "out"))


def test_ctrl_c_in_a_study_stores_no_short_run(monkeypatch, tmp_path):
    interrupt_after(monkeypatch, 1)
    with pytest.raises(KeyboardInterrupt):
        dhfs.Study(instances=[INSTANCE], algorithms=["nsga2"], population=20, seeds=2, time_limit=500).run(tmp_path)
    assert not list(tmp_path.glob("runs/*"))


def test_a_resumed_run_ends_as_an_unbroken_one(monkeypatch, tmp_path):
    run = {"generations": 60, "checkpoint": tmp_path / "search.ckpt", **RUN}
    interrupt_after(monkeypatch, 1)
    assert 0 < dhfs.solve(INSTANCE, **run).generations < 60
    monkeypatch.undo()
    resumed = dhfs.solve(INSTANCE, **run)
    unbroken = dhfs.solve(INSTANCE, generations=60, **RUN)
    assert resumed.values.tolist() == unbroken.values.tolist()
    assert resumed.evaluations == unbroken.evaluations
    with pytest.raises(dhfs.InputError, match="its seed differ"):
        dhfs.solve(INSTANCE, seed=1, **run)


def test_a_warm_start_never_gives_a_worse_front(tmp_path):
    good = dhfs.solve(INSTANCE, evaluations=100_000)
    assert_checked(good)
    assert good.values.tolist() == dhfs.solve(INSTANCE, evaluations=100_000).values.tolist()
    good.save(tmp_path)
    warm = dhfs.solve(INSTANCE, generations=0, start=tmp_path, **RUN)
    assert (warm.costs[:, None] <= good.costs).all(2).any(0).all()
    slower = INSTANCE.replace(processing_time=INSTANCE.processing_time + 1)
    with pytest.warns(dhfs.Notice, match="only their job order"):
        adapted = dhfs.solve(slower, generations=0, start=good, **RUN)
    assert (adapted.values.min(0) < dhfs.solve(slower, generations=0, **RUN).values.min(0)).all()


@pytest.mark.parametrize("machines", [1, 2])
def test_a_run_stops_at_its_bound(machines):
    times = np.c_[[1, 1, 3, 4, 5, 6, 7, 8], np.full(8, 20), [8, 7, 6, 5, 4, 3, 1, 1]]
    result = dhfs.solve(dhfs.Instance(times, machines), time_limit=500)
    assert (result.stopped_by, result.gaps) == ("bound", {"makespan": 0})
    assert result.best == result.bounds
    assert_checked(result)


def test_optimal_is_said_only_when_the_check_shows_it():
    instance = dhfs.Instance([[2**25 + 1], [2**25]], due_date=2**26)
    with pytest.warns(dhfs.Notice, match="not proven optimal"):
        result = dhfs.solve(instance, "total_tardiness", algorithm="random", generations=5)
    assert (result.stopped_by, result.values.tolist()) == ("precision", [[1]])


def test_own_and_maximised_objectives_among_four():
    squares = dhfs.Objective("squares", lambda timetable: jnp.sum(timetable.completion**2))
    result = dhfs.solve(INSTANCE, [squares, "workload_balance", "tardy_jobs", "max_tardiness"], evaluations=20_000)
    last = result.schedule_frame(0).query("stage == '2'")
    assert result.values[0, 0] == (last["end"] ** 2).sum()
    assert result.best["workload_balance"] == result.to_frame()["workload_balance"].max() > 0.9


def test_results_under_uncertainty_come_from_fresh_scenarios():
    instance = random_instance(jobs=6, machines=(1,))
    instance = instance.replace(time_deviation=instance.processing_time / 2)
    result = dhfs.solve(instance, "makespan", scenarios=8, risk="cvar:0.75", evaluations=3000)
    assert result.values[0, 0] > 1.1 * dhfs.check(instance, result.schedules[0]).objectives["makespan"]
    assert result.values[0, 0] != pytest.approx(result.history["best"][-1][0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time_limit": 1, "generations": 1}, "give one of"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"algorithm": "nsgaa2"}, 'Did you mean "nsga2"'),
        ({"algorithm": "evosax:CMAES"}, 'Did you mean "CMA_ES"'),
        ({"algorithm": "nsga2", "options": {"crossover": 2}}, "nsga2: crossover: expected a number from 0 to 1"),
        ({"algorithm": "spea2", "population": 10**5}, "population"),
        ({"objectives": "setup_time"}, "needs setup time"),
        ({"scenarios": 5}, "scenarios need"),
        ({"seed": -1}, "seed"),
        ({"start": []}, "start: expected"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(dhfs.InputError, match=message):
        dhfs.solve(INSTANCE, **arguments)
