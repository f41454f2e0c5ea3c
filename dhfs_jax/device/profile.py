"""The device profile: every choice that depends on whether a program is shaped for a CPU or for a GPU.

A CPU runs a loop as one kernel, and is slow at sorts and at reductions down columns. A GPU pays about 3 µs to launch
each operation of a loop's body, however little it does, and has lanes to spare.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from importlib.metadata import entry_points

import jax

from dhfs_jax.errors import InputError, located, require_known

VARIABLE = "DHFS_DEVICE_PROFILE"
_in_this_thread: ContextVar[str] = ContextVar("profile", default="")


@dataclass(frozen=True)
class Profile:
    """Attributes:
    loops_are_cheap: whether a loop that takes one row a turn costs no more than its arithmetic.
    turn_work: vector operations that one turn of a loop should hold. Light steps are unrolled up to it.
    pass_width: vectors that a loop may carry. Stages that need more take another pass over the jobs.
    block_operations, block_range: how many operations (individuals × jobs × stages) to decode at once, and the least
        and the most individuals. A CPU's block stays in cache, and a GPU's fills the chip.
    annealing_lanes, most_chains: the most candidates that one device tries in a step, and the most chains that it
        starts to fill them.
    window_lanes: the candidates that one device tries in a step on a window of jobs.
    beam_block: the most nodes of a beam whose children one device scores at once.
    """

    name: str
    loops_are_cheap: bool
    turn_work: int
    pass_width: int
    block_operations: int
    block_range: tuple[int, int]
    annealing_lanes: int
    most_chains: int
    window_lanes: int
    beam_block: int

    def block(self, operations: int) -> int:
        """How many individuals to decode at once, if each has this many operations."""
        size = 2 ** max(self.block_operations // operations, 1).bit_length() // 2
        return min(max(size, self.block_range[0]), self.block_range[1])


PROFILES = {
    "cpu": Profile("cpu", True, 0, 24, 2**18, (128, 256), 128, 1, 64, 32),
    "gpu": Profile("gpu", False, 1000, 32, 2**25, (32, 2**16), 2**14, 64, 2**10, 2**13),
}


def device_count() -> int:
    """How many devices JAX has here. It starts JAX, and says what is missing if that fails."""
    try:
        return jax.local_device_count()
    except (RuntimeError, AssertionError):
        wanted = jax.config.values["jax_platforms"]
        if not wanted:
            raise
        missing = "no such device was found"
        if wanted in ("cuda", "gpu"):
            has_plugin = any("cuda" in entry.name for entry in entry_points(group="jax_plugins"))
            missing = "no NVIDIA GPU with a working driver was found"
            if not has_plugin:
                missing = 'CUDA support is not installed (in the project folder, run: pip install ".[cuda]")'
        raise InputError(f"JAX_PLATFORMS is {wanted}, but {missing}. Unset it to use the CPU") from None


def profile() -> Profile:
    """That of JAX's default backend, unless the environment or `under_profile` names the other."""
    name = _in_this_thread.get() or os.environ.get(VARIABLE, "").strip().lower()
    if not name:
        device_count()
        return PROFILES["cpu" if jax.default_backend() == "cpu" else "gpu"]
    with located(VARIABLE):
        require_known("device profile", name, PROFILES)
    return PROFILES[name]


@contextmanager
def under_profile(name: str) -> Iterator[None]:
    """Shape this thread's programs by the named profile. Build their `Shop` inside, as it keeps the traces apart."""
    token = _in_this_thread.set(name)
    try:
        yield
    finally:
        _in_this_thread.reset(token)


def is_overridden() -> bool:
    """Whether the environment names another profile than that of the real device."""
    real = "cpu" if jax.local_devices()[0].platform == "cpu" else "gpu"
    return os.environ.get(VARIABLE, "").strip().lower() not in ("", real)
