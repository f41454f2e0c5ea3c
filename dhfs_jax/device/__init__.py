"""All that knows a CPU from a GPU: the profile, array primitives, sharding and compiler settings."""
