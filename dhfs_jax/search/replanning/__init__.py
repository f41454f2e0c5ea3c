"""A new plan from an old one that is running: what has begun stays as it really was, and all else starts from now.

Read `prepare` first. It reads the `running_plan` with the planner's corrections, merges the instance's `own_fixed`
rows into it, sets `dropped_work` apart, and works out the `actual_times`. It then refuses `conflicts` among those, and
adds the `commitments` that follow from them.
"""

from dhfs_jax.search.replanning.prepare import Replanning, count_moved, replanning

__all__ = ["Replanning", "count_moved", "replanning"]
