"""Which kind of device the programs are shaped for."""

import jax


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"
