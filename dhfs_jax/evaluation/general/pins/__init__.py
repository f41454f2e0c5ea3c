"""Pins: operations that are fixed in the future, and around which the kernel places all others.

A pinned operation keeps its times, as work that has begun does. But other work may come before it on its machine, and
its job may have open operations before it. So each machine knows its *next pin*. If an operation and then the setup for
that pin do not fit before it, the machine *passes* the pin, and the operation tries the gap after it.

Decoding cannot make a job reach its pin in time. Without buffers, it cannot always make the job leave in time either.
A solution that fails at this has a breach.

Read the files in this order:

1. `fixed_work.py` says which fixed operations count as pins.
2. `tables.py` puts the pins into the arrays that the kernel reads.
3. `gaps.py` finds the first gap that fits an operation.
4. `effects.py` says what an operation does to the pins: to their setups and energy, and whether it breaks one.
5. `waiting.py` adds the energy of pinned operations that wait on a machine with resources.
6. `unkept.py` explains which pins a finished schedule breaks.
"""

from dhfs_jax.evaluation.general.pins.tables import Pins

__all__ = ["Pins"]
