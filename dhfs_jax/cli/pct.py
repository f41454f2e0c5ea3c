"""dhfs pct simulate, train and predict."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import dhfs_jax as dhfs
from dhfs_jax.cli.terminal import Encoding, Options, Quiet, Seed, named_values, print_table
from dhfs_jax.device.tuning import collect_garbage_rarely
from dhfs_jax.errors import require_seed

app = Typer(
    help="Simulate, learn and predict production completion times.", no_args_is_help=True, rich_markup_mode=None
)
CycleTimes = Annotated[Path | None, Option(help="A table of cycle times by line, product type and station.")]


@app.command()
def simulate(
    out: Annotated[Path, Option(help="The history to write.")] = Path("history.csv"),
    products: Annotated[int, Option(help="How many products to make.")] = 10_000,
    product_types: Annotated[int, Option(help="How many types the furniture plant makes.")] = 10,
    longest: Annotated[int, Option(help="The most products in a task.")] = 40,
    capacity: Annotated[int, Option(help="Products that a buffer holds.")] = 3,
    changeover: Annotated[float, Option(help="Seconds between products of different types.")] = 3,
    noise: Annotated[float, Option(help="Each cycle's coefficient of variation.")] = 0,
    stop_rate: Annotated[float, Option(help="The chance that a cycle has a short stop.")] = 0,
    stop_time: Annotated[float, Option(help="A stop's mean length in seconds.")] = 20,
    warm_up: Annotated[float, Option(help="The share by which a task's first cycles are slower.")] = 0,
    cycle_times: CycleTimes = None,
    cycle_times_out: Annotated[Path | None, Option(help="Also write the plant's cycle times.")] = None,
    seed: Seed = 0,
) -> None:
    """Write a simulated history of the furniture plant, or of lines with the given cycle times."""
    pct = dhfs.pct
    require_seed(seed)
    times = pct.CycleTimes.read(cycle_times) if cycle_times else pct.CycleTimes.furniture(product_types, seed)
    plant = pct.Plant(
        times=times,
        capacity=capacity,
        changeover=changeover,
        noise=noise,
        stop_rate=stop_rate,
        stop_time=stop_time,
        warm_up=warm_up,
    )
    history = pct.simulate(plant, products, longest=longest, seed=seed)
    history.write(out)
    if cycle_times_out:
        times.write(cycle_times_out)
    print(f"Wrote {len(history):,} simulated products in {len(history.tasks):,} tasks to {out}")


@app.command()
def train(
    history: Annotated[Path, Argument(help="A table with a row per product.")],
    out: Annotated[Path, Option(help="The model file to write.")],
    preset: Annotated[str, Option(help="default, or paper for the settings of Wu et al. (2025).")] = "default",
    cycle_times: CycleTimes = None,
    option: Options = None,
    seed: Seed = 0,
    quiet: Quiet = False,
    encoding: Encoding = None,
) -> None:
    """Train the LSTM, and test it on tasks that it has not seen."""
    from dhfs_jax.device.profile import device_count
    from dhfs_jax.formats.files import require_files
    from dhfs_jax.pct.settings import settings_of

    pct = dhfs.pct
    options = named_values(option)
    settings_of(preset, options)  # refuses bad options before the history is read
    require_files([out])
    collect_garbage_rarely()
    device_count()  # starts JAX, and reports a bad setting of its devices as an input error
    times = pct.CycleTimes.read(cycle_times, encoding=encoding) if cycle_times else None
    products = pct.History.read(history, encoding=encoding)
    training = pct.train(products, times, preset=preset, seed=seed, progress=not quiet, **options)
    training.model.save(out)
    rows = [["LSTM", *training.metrics.values()], ["least squares", *training.baseline.values()]]
    print_table(["test tasks", "MAE", "MAPE %", "MSE", "RMSE", "R2"], rows, digits=5)
    print(f"\nThe 90% interval holds {training.coverage:.1%} of {len(training.actual):,} test products.")
    print(f"Wrote {out} after {len(training.losses)} epochs and {training.seconds:.0f} s")


@app.command()
def predict(
    model: Annotated[Path, Argument(help="A file from `dhfs pct train`.")],
    orders: Annotated[Path, Argument(help='An order book, or "furniture".')],
    out: Annotated[Path, Option(help="The PCT table to write.")],
    spread: Annotated[bool, Option("--spread", help="Add each time's standard deviation, for scenarios.")] = False,
    cycle_times: CycleTimes = None,
    encoding: Encoding = None,
) -> None:
    """Write each task's time on each line."""
    from dhfs_jax.device.profile import device_count
    from dhfs_jax.formats.files import write_file
    from dhfs_jax.formats.single.pct_table import pct_columns
    from dhfs_jax.formats.tables.grids import table_file

    device_count()  # starts JAX, and reports a bad setting of its devices as an input error
    trained = dhfs.pct.Model.load(model)
    if cycle_times:
        trained = trained.for_lines(dhfs.pct.CycleTimes.read(cycle_times, encoding=encoding))
    instance = trained.predict(dhfs.pct.OrderBook.read(orders, encoding=encoding))
    write_file(out, table_file(out, pct_columns(instance, deviations=spread), "pct"))
    print(f"Wrote {instance.jobs} tasks on {instance.lines} lines to {out}")
