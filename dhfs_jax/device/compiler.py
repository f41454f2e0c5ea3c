"""Compiler settings that hold for the package's own programs, and for nobody else's."""

import re
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax
from jax._src.core import trace_state_clean
from jax.stages import Compiled, Lowered

from dhfs_jax.device.tuning import jaxlib_is_known, jaxlib_version

# What XLA's CPU back end calls its extra options. Each only changes speed.
_CPU_EXTRAS = {
    # Compile each loop as one kernel, instead of interpreting its body step by step.
    "xla_cpu_small_while_loop_byte_threshold": "1000000000",
    # LLVM vectorises a loop over individuals, but not the straight code that it would unroll a short one into.
    "xla_cpu_disable_loop_unrolling": "1",
    # LLVM's own option. At its usual 128, a loop that writes about ten vectors or more stays scalar.
    "-vectorize-memory-check-threshold": "4000",
}
# Compute all the vectors that a loop carries in one sweep over the lanes, instead of one sweep for each.
_MERGING = {"xla_cpu_use_multi_output_fusion": "true"}
_EXTRAS_KEY = "dhfs_cpu_extras"  # its value says whether to merge


def _field(number: int, content: bytes) -> bytes:
    """A protocol buffer's field of variable length."""

    def varint(value: int) -> bytes:
        return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)

    return varint(number << 3 | 2) + varint(len(content)) + content


def _serialised(extras: dict[str, str]) -> bytes:
    """As CompileOptionsProto.executable_build_options.debug_options.xla_backend_extra_options."""
    pairs = (_field(1, name.encode()) + _field(2, value.encode()) for name, value in extras.items())
    return _field(3, _field(3, b"".join(_field(500, pair) for pair in pairs)))


@cache
def takes_extras() -> bool:
    """Teach `compiler_options` one more key, and tell whether that worked.

    XLA takes its extra options only from XLA_FLAGS, where they would hold for the user's programs too and slow some
    of them threefold. So JAX's builder of compile options is wrapped. It acts only on options that hold our key.
    """
    if not jaxlib_is_known():
        return False
    from jax._src import compiler

    build = compiler.get_compile_options

    @wraps(build)
    def with_extras(*arguments: Any, **named: Any) -> Any:
        options = build(*arguments, **named)
        overrides = dict(options.env_option_overrides)
        if _EXTRAS_KEY not in overrides:
            return options
        extras = _serialised(_CPU_EXTRAS | (_MERGING if overrides.pop(_EXTRAS_KEY) else {}))
        options.env_option_overrides = list(overrides.items())
        return type(options).ParseFromString(options.SerializeAsString() + extras)

    compiler.get_compile_options = with_extras
    return True


def _options(*, searching: bool, merging: bool) -> dict[str, Any]:
    """A maximum that need not pass NaN on is one instruction. That changes results, so only searches get it."""
    if jax.local_devices()[0].platform != "cpu" or not takes_extras():
        return {}
    return {_EXTRAS_KEY: merging, "xla_cpu_prefer_vector_width": 512, "xla_cpu_enable_fast_min_max": searching}


def compile_search(lowered: Lowered) -> Compiled:
    """JAX 0.10 aborts the process if it merges a reduction that has two results, such as `argmax`."""
    merging = jaxlib_version() >= (0, 12) or not re.search(r':\d+ = "?stablehlo\.reduce', lowered.as_text())
    return lowered.compile(_options(searching=True, merging=merging) or None)


def is_tracing() -> bool:
    """Whether the caller runs inside `jax.jit`, or another transformation."""
    return not trace_state_clean()


def kernel(function: Callable[..., Any], *, merging: bool = False, **settings: Any) -> Callable[..., Any]:
    """`jax.jit` with our options. Inside another jitted function, the options are those of that function.

    `merging` is only for a function that runs none of the user's code (see `compile_search`).
    """
    nested = jax.jit(function, **settings)
    alone = cache(lambda: jax.jit(function, compiler_options=_options(searching=False, merging=merging), **settings))
    return lambda *arguments: (nested if is_tracing() else alone())(*arguments)
