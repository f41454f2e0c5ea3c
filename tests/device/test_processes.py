"""What the package's settings do to its own process, and to others."""

import os
import subprocess
import sys

import pytest

import dhfs_jax as dhfs
from dhfs_jax.device import startup
from dhfs_jax.study import batch, cluster
from dhfs_jax.study.runs import Method, Run

PLAIN = {name: value for name, value in os.environ.items() if name not in ("XLA_FLAGS", "JAX_NUM_CPU_DEVICES")}
DEVICES = """
import {}, os, subprocess, sys
dhfs_jax.device.startup.core_count = lambda: 3
print(jax.local_device_count(), flush=True)
subprocess.run([sys.executable, "-c", "import os; print(os.environ.get('XLA_FLAGS'))"])
"""
WORKERS = """
import os, jax
from dhfs_jax.device import startup
startup.core_count = lambda: 6
from dhfs_jax.study.cluster import connected
def seen():
    return jax.local_device_count("cpu"), os.environ["CUDA_VISIBLE_DEVICES"]
if __name__ == "__main__":
    with connected(None, 2) as client:
        print(sorted(client.run(seen).values()))
"""


def output(*arguments, **settings):
    done = subprocess.run([sys.executable, *arguments], env=PLAIN | settings, capture_output=True, text=True)
    return done.stdout.strip() or done.stderr


@pytest.mark.parametrize("order", ["dhfs_jax, jax", "jax, dhfs_jax"])
def test_each_core_is_a_device_and_no_child_inherits_that(order):
    assert output("-c", DEVICES.format(order), JAX_PLATFORMS="cpu").split() == ["3", "None"]


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "max 100000"}, 64),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_limits_the_cores(files, cores, tmp_path, monkeypatch):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(startup, "_CGROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert startup.core_count() == cores


@pytest.mark.slow
def test_workers_get_their_own_cores_and_gpus_although_the_script_imports_jax(tmp_path):
    (tmp_path / "script.py").write_text(WORKERS)
    printed = output(tmp_path / "script.py", CUDA_VISIBLE_DEVICES="4,5,6", JAX_PLATFORMS="cpu")
    assert printed == "[(3, '4,6'), (3, '5')]"


def test_a_worker_forgets_old_programs(monkeypatch):
    cleared = []
    monkeypatch.setattr("jax.clear_caches", lambda: cleared.append(True))
    monkeypatch.setattr(cluster, "collect_garbage_rarely", lambda: None)
    monkeypatch.setattr(batch, "_compiled_for", set())
    for number in range(30):
        run = Run("", str(number), Method("none", "none", {}, "none", {}), 0, {"budget": {}})
        cluster._run_on_worker(dhfs.Instance([[1]]), [run], 1, False)
    assert len(cleared) == 1


def test_a_name_survives_excel_and_a_western_console(tmp_path):
    dhfs.write(dhfs.Instance([[1]], job_names=["柜门"]), tmp_path / "柜")
    assert (tmp_path / "柜" / "jobs.csv").read_bytes().startswith(b"\xef\xbb\xbfjob")
    assert (tmp_path / "柜" / "machines.csv").read_bytes().startswith(b"factory")
    printed = output("-m", "dhfs_jax", "convert", tmp_path / "柜", tmp_path / "门.json", PYTHONIOENCODING="cp1252")
    assert "\\u67dc" in printed and printed.endswith("\\u95e8.json")
