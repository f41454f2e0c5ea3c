import os
from pathlib import Path

os.environ.setdefault("JAX_NUM_CPU_DEVICES", "2")

import pytest
from hypothesis import HealthCheck, settings

import dhfs_jax  # noqa: F401  (tunes JAX before any test starts it)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Commands keep compiled programs in the user's cache folder; tests must not."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def benchmarks():
    folder = Path(os.environ.get("DHFS_BENCHMARKS", Path(__file__).parents[2] / "shared" / "benchmarks"))
    if not folder.is_dir():
        pytest.skip("the published benchmark files are absent; set DHFS_BENCHMARKS to their folder")
    return folder


@pytest.fixture
def dhfs_command(capsys):
    """Runs the command in this process, and returns its exit status, its output and its messages."""
    from dhfs_jax.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return ending.value.code or 0, *capsys.readouterr()

    return run


@pytest.fixture
def as_on_a_gpu(monkeypatch):
    """Makes the package take the branches that it takes off the CPU. Traces made either way must not mix."""
    import jax

    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    with jax.default_matmul_precision("highest"):  # a key of JAX's trace caches
        yield
