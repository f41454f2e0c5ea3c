import re
from dataclasses import replace

import jax
import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.pct import CycleTimes, Model, OrderBook, Plant, simulate, train
from dhfs_jax.pct import training as trainer
from dhfs_jax.pct.model import _task_times
from dhfs_jax.pct.settings import PRESETS, settings_of

TIMES, BOOK = CycleTimes.furniture(5), OrderBook.read("furniture")
PLANT = Plant(times=TIMES, noise=0.1, warm_up=0.4)
pytestmark = pytest.mark.xdist_group("pct")


@pytest.fixture(scope="module")
def training():
    return train(simulate(PLANT, 12_000), epochs=40)


def true_times(plant, book, copies=1):
    kind = np.array([plant.times.product_types.index(name) for name in book.fields["product_type_names"]])
    line, task = np.indices((len(plant.times.lines), len(book.quantity), copies))[:2].reshape(2, -1)
    completion = plant.run(line, kind[book.fields["product_type"][task], None].repeat(book.quantity.max(), 1), 9)[0]
    return (
        completion[np.arange(len(task)), book.quantity[task] - 1].reshape(-1, len(book.quantity), copies).swapaxes(0, 1)
    )


def test_the_model_learns_means_and_spreads_that_least_squares_cannot(training):
    instance, truth = training.model.predict(BOOK), true_times(PLANT, BOOK, 100)
    mean, deviation = instance.processing_time[..., 0], instance.time_deviation[..., 0]
    assert np.abs(mean[..., 0] / truth.mean(2) - 1).mean() < 0.015
    assert 0.85 < (np.abs(truth - mean) <= 1.645 * deviation).mean() < 0.95
    assert training.metrics["MAPE"] < training.baseline["MAPE"]
    assert training.metrics["RMSE"] ** 2 == pytest.approx(np.mean((training.actual - training.predicted) ** 2))


def test_whole_tasks_are_held_out_and_do_not_shape_their_own_predictions(training):
    history = simulate(PLANT, 12_000)
    tested = np.isin(np.array(history.tasks)[history.task], training.test_tasks)
    assert tested.sum() == len(training.actual) and 0.25 < tested.mean() < 0.35
    again = train(replace(history, completion=history.completion * (1 + tested)), epochs=40)
    np.testing.assert_array_equal(again.predicted, training.predicted)


def test_predictions_ask_for_full_precision(training):
    model = training.model
    traced = jax.jit(lambda *own: _task_times(model.shape, 50, *own)).trace(model.parameters, model.tasks(BOOK))
    products = re.findall(r"dot_general.*", traced.lower(lowering_platforms=("cuda",)).as_text())
    assert products and all("[HIGHEST, HIGHEST]" in product for product in products)


def test_a_saved_model_predicts_the_same(training, tmp_path):
    training.model.save(tmp_path / "model")
    assert Model.load(tmp_path / "model").predict(BOOK) == training.model.predict(BOOK)
    (tmp_path / "model").write_bytes((tmp_path / "model").read_bytes()[:-9])
    with pytest.raises(dhfs.InputError, match="damaged"):
        Model.load(tmp_path / "model")


def test_unknown_names_are_errors_and_huge_quantities_stay_sane(training):
    with pytest.raises(dhfs.InputError, match='unknown line "F9/L1"'):
        training.model.completions("F9/L1", ["A"])
    with pytest.raises(dhfs.InputError, match='unknown product type "F"'):
        training.model.predict(OrderBook.random(50, product_types=6))
    large = replace(BOOK, quantity=np.full(76, 2000))
    with pytest.warns(dhfs.Notice, match="far beyond"):
        times = training.model.predict(large).processing_time[..., 0]
    np.testing.assert_allclose(times, true_times(PLANT, large), rtol=0.08)
    assert (np.diff(training.model.completions("F1/L1", ["A", "B"] * 300)) > 0).all()


def test_one_graph_leads_from_parameters_to_objectives(training):
    model, other = training.model, replace(BOOK, quantity=BOOK.quantity[::-1])
    evaluate, problem = model.evaluator(BOOK), dhfs.Problem(model.predict(other))
    arguments = jax.device_put((model.parameters, model.tasks(other), problem.random_population(jax.random.key(0), 50)))
    with jax.transfer_guard_device_to_host("disallow"):
        values = evaluate(*arguments)
    np.testing.assert_allclose(values, problem.evaluate(arguments[2]), rtol=1e-3)
    module = jax.export.export(evaluate, platforms=["cuda"])(*arguments).mlir_module()
    assert "stablehlo.tanh" in module and "callback" not in module


def test_cycle_times_carry_over_to_a_line_never_seen():
    model = train(simulate(Plant(times=TIMES), 3000), TIMES, epochs=5).model
    new = CycleTimes([("F3", "L1")], TIMES.product_types, TIMES.cycle[:2].mean(0, keepdims=True), TIMES.buffer[:1])
    np.testing.assert_allclose(
        model.for_lines(new).predict(BOOK).processing_time[..., 0], true_times(Plant(times=new), BOOK), rtol=0.02
    )


def test_the_papers_preset_has_its_authors_layers_and_trains_on_seventy_percent_to_the_end(tmp_path, monkeypatch):
    preset, seen, descend = PRESETS["paper"], [], trainer.descend
    assert (preset.learning_rate, preset.epochs, preset.stops_early) == (1e-4, 400, False)
    monkeypatch.setattr(trainer, "descend", lambda *own: seen.append(len(own[3].starts)) or descend(*own))
    history = simulate(PLANT, 1500, longest=8)
    training = train(history, preset="paper", units=8, dense_units=16, learning_rate=0.003, epochs=30)
    assert seen[0] / len(history.tasks) == pytest.approx(0.7, abs=0.01)
    assert len(training.losses) == 30 and training.metrics["R2"] > 0.5
    weights, inputs = training.model.parameters["network"], training.model.shape.features + 3
    assert [weights[name]["kernel"].shape for name in ("dense", "dense_2", "dense_3")] == [(16, 16)] * 3
    assert weights["second"]["dense_i"]["kernel"].shape == (8 + inputs, 32) and weights["first_norm"][
        "scale"
    ].shape == (8,)
    training.model.save(tmp_path / "deep.model")
    models = (training.model, dhfs.pct.Model.load(tmp_path / "deep.model"))
    np.testing.assert_array_equal(*(own.completions("F1/L1", "AAB") for own in models))
    assert settings_of("paper", {"patience": 3}).stops_early


def test_figures_of_a_training(training):
    assert len(dhfs.figures.losses(training).axes[0].lines[1].get_ydata()) == len(training.losses)
    assert len(dhfs.figures.predicted_against_actual(training).axes[0].collections[0].get_offsets()) == len(
        training.actual
    )
