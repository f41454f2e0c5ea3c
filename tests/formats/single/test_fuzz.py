"""Random tables are read or refused with their place, and tables of a known shop give that shop."""

import csv
import io
import random
import warnings

import numpy as np
import pytest

import dhfs_jax as dhfs

HEADERS = [
    "Job", "Order", "Item", "Work order", "Op", "Operation", "Sequence", "Work centre", "Machine", "Stage", "Plant",
    "Line", "Operator", "Machines", "Time", "Run", "Time (min)", "Run (min/pc)", "Rate (pcs/h)", "Setup", "Setup (h)",
    "Qty", "Qty (kg)", "Base quantity", "Unit", "UoM", "Cut", "Cut setup", "Cut M1", "Cut M2", "Lathe 1", "Lathe 2",
    "Weld (s/100)", "Weld (2 machines)", "Weld (0 machines)", "Release", "Due date", "Deadline", "Weight", "Priority",
    "Task", "F1/L1", "Product type", "Total", "", "1", "(min)", "/", "per", "min/pc", "(", "Cut (min/0)", "Cost",
    "Size 2", "No. 1", "job_note (x)", "#1",
]  # fmt: skip
CELLS = [
    "A", "B", "A", "Saw", "Mill", "M1", "M2", "Total", "Machines", "Sequence", "1", "2", "3", "10", "20", "1", "2",
    "0", "-1", "1e400", "1,234", "0.5", "500231", "", "", "-", "skip", "n/a", "#N/A", "14 min", "2 h", "3 s/pc",
    "5 pcs/h", "40 pcs", "1 month", "7 ticks", "1:30", "1:30:00", "min", "H", "KG", "2027-03-30", "01.04.2027 06:00",
    "20270504", "999999999999999 weeks",
]  # fmt: skip
ROLES = [
    "job", "stage", "machine", "time", "setup", "setup:Cut", "machine:Cut", "sequence", "quantity", "rate",
    "time_per_piece", "item", "note", "ignore",
]  # fmt: skip


def random_table(rng):
    """Most columns hold cells of one kind, so that reading gets past its first steps."""
    headers = rng.choices(HEADERS, k=rng.randint(2, 7))
    if rng.random() < 0.6:
        headers[0] = rng.choice(HEADERS[:4])
    kinds = [["A", "B", "C", "D"], ["Saw", "Mill"], ["1", "2", "3", "10"], ["1", "2", "3", "10"]]
    pools = [rng.choice([*kinds, rng.choices(CELLS, k=2)]) for _ in headers]
    pools[0] = rng.choice([kinds[0], pools[0]])
    rows = [[rng.choice(pool if rng.random() < 0.95 else CELLS) for pool in pools] for _ in range(rng.randint(1, 4))]
    above = [[rng.choice(["", "", *HEADERS[20:30]]) for _ in headers]] if rng.random() < 0.2 else []
    columns = {rng.choice([*headers, "#1"]): rng.choice(ROLES) for _ in range(rng.choice([0, 0, 1, 2]))}
    return [*above, headers, *rows], columns


def as_csv(rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


def read_or_refuse(path, seed):
    rng = random.Random(seed)
    rows, columns = random_table(rng)
    path.write_text(as_csv(rows))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", dhfs.Notice)
        try:
            return dhfs.read(path, rng.choice([None, None, None, "wide", "operations"]), columns=columns)
        except dhfs.InputError as error:
            assert str(error).startswith((str(path), "--column")), seed
    return None


def test_random_tables_are_read_or_refused_with_their_place(tmp_path):
    instances = [read_or_refuse(tmp_path / "shop.csv", seed) for seed in range(600)]
    assert sum(instance is not None for instance in instances) > 30


def random_export(rng):
    """A shop's times and setups in minutes, with NaN for a skip, and the rows of an export of it."""
    shape = (rng.integers(2, 6), rng.integers(2, 5))
    quantity = rng.integers(1, 50, shape[0])
    times = rng.integers(1, 20, shape) * quantity[:, None].astype(float)
    times[1:, 1:][rng.random((shape[0] - 1, shape[1] - 1)) < 0.3] = np.nan
    setups = np.where(np.isnan(times), 0, rng.integers(1, 30, shape))
    unit, written = [
        ("min/pc", lambda time, pieces: time / pieces),
        ("s per 100 pcs", lambda time, pieces: 6000 * time / pieces),
        ("pcs/min", lambda time, pieces: f"{pieces / time:.17f}"),
        ("min", lambda time, pieces: f"{60 * time:.0f} s"),
    ][rng.integers(4)]
    header = ["Order", "Op", "Work centre", "Qty", f"Run ({unit})", "Setup (min)"]
    rows = [
        [
            9000 + job,
            10 * (stage + job + 1),
            "ZYXW"[stage],
            quantity[job],
            written(time, quantity[job]),
            setups[job, stage],
        ]
        for (job, stage), time in np.ndenumerate(times)
        if not np.isnan(time)
    ]
    columns = rng.permutation(len(header))
    return (
        times,
        setups,
        [[row[column] for column in columns] for row in [header, *rng.permutation(np.array(rows, object))]],
    )


@pytest.mark.filterwarnings("ignore::dhfs_jax.errors.Notice")
def test_an_export_gives_its_shop_in_any_order_of_rows_and_columns(tmp_path):
    for seed in range(60):
        times, setups, rows = random_export(np.random.default_rng(seed))
        (tmp_path / "shop.csv").write_text(as_csv(rows, ",\t|"[seed % 3]))
        instance = dhfs.read(tmp_path / "shop.csv")
        jobs = np.argsort(instance.job_names)
        minutes = {"min": 1, "s": 1 / 60}[instance.time_unit]
        np.testing.assert_allclose(minutes * instance.processing_time[jobs, 0, :, 0], np.nan_to_num(times), rtol=1e-12)
        np.testing.assert_allclose(minutes * instance.initial_setup.T[jobs], setups, rtol=1e-12)
