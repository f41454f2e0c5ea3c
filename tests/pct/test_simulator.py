import numpy as np
import pytest

from dhfs_jax import InputError
from dhfs_jax.pct import CycleTimes, History, Plant, simulate


def line_of(*types, buffer=0.0):
    cycle = np.array([types], float)
    return CycleTimes([("F", "L")], list("AB"[: len(types)]), cycle, np.full_like(cycle, buffer))


def run(plant, kinds):
    return plant.run(np.zeros(1, int), np.array([kinds]))[0][0].tolist()


def test_the_bottleneck_sets_the_pace():
    assert run(Plant(times=line_of([2, 5, 3], buffer=1)), [0] * 4) == [12, 17, 22, 27]


def test_a_changeover_delays_another_type():
    assert run(Plant(times=line_of([2], [2]), changeover=7), [0, 0, 1, 1]) == [2, 4, 13, 15]


def test_a_full_buffer_blocks_the_station_before_it():
    times, kinds = line_of([1, 10], [35, 1]), [0, 0, 0, 0, 1]
    assert run(Plant(times=times, changeover=0, capacity=9), kinds)[-1] == 42
    assert run(Plant(times=times, changeover=0, capacity=1), kinds)[-1] == 21 + 35 + 1


def test_stops_only_add_to_the_lower_bound():
    history = simulate(Plant(noise=0.1, stop_rate=0.05), 2000)
    assert len(history) == 2000
    assert (history.completion >= history.lower_bound).all() and 0.3 < (
        history.completion > history.lower_bound
    ).mean() < 1
    fixed = simulate(products=500)
    assert (fixed.completion == fixed.lower_bound).all()


def test_the_furniture_plant_lies_in_table_3(tmp_path):
    CycleTimes.furniture().write(tmp_path / "times.xlsx")
    times = CycleTimes.read(tmp_path / "times.xlsx")
    assert (times.cycle == CycleTimes.furniture().cycle).all()
    assert ((times.cycle[4] >= [5, 2, 5]) & (times.cycle[4] <= [7, 4, 7])).all() and times.buffer[..., :2].min() >= 5


def test_a_history_may_interleave_its_tasks_but_not_run_backwards(tmp_path):
    path = tmp_path / "history.csv"
    path.write_text("factory,line,task,product_type,completion_time\nF,1,a,X,5\nF,2,a,X,9\nF,1,a,Y,7\n")
    assert History.read(path).interval.tolist() == [5, 2, 9]
    path.write_text(path.read_text() + "F,1,a,Y,6\n")
    with pytest.raises(InputError, match=r"row 5, .* earlier than"):
        History.read(path)
