"""Pins: operations that are fixed in the future, and around which the kernel places all others.

A pinned operation keeps its times, as work that has begun does. But *movable* operations, which are those that the
kernel places, may come before it on its machine and in its job. So each machine knows its *next pin*. If an operation
and then the setup for that pin do not fit before it, the machine *passes* the pin, and the operation tries the *gap*
after it.

For example, a machine is free from 0 and has a pin from 50 to 60. A job that takes 30 runs from 0 to 30. A second such
job would overrun the pin, so the machine passes it, and the job runs from 60 to 90. No later job gets the time from 30
to 50, as a machine never goes back to a gap that it has left.

Decoding cannot make a job reach its pin in time. Without buffers, it cannot always make the job leave in time either.
A solution that fails at this *breaks* the pin. The time by which it fails adds to its breach (see `breaches.py`).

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
