"""The calm search, which `auto` takes in replanning: it repairs the running plan, and then changes only what pays.

Its solutions can hold any plan, as they give each stage its own job order and each operation its machine. One chain of
simulated annealing tries many small moves in a step, most of them where the plan hurts. Each change against the old
plan has a price, so a move stays only if it gains more than that.

- An operation is *movable* unless it is fixed, or its job skips the stage.
- It is *unplaced* if the old plan has no machine for it, because its job is new or its machine is gone.
- A *group* is a run of stages that must share one job order. Usually, each stage is a group by itself.
- A *price* is the unit in which the search weighs all costs. It is an objective's default price of one change.
- A *plan* is the chain's one solution. A *lane* holds that plan after one move.

Read the files in this order:

1. `search.py` has the method, and shows what a generation and a step do.
2. `layout.py` has what the search knows of the operations and the stages.
3. `repair.py` makes the first solutions on the host: the old plan, with the new jobs at various places.
4. `focus.py` draws the operations at which moves begin, and `moves.py` makes the moves.
5. `judging.py` decodes the lanes and compares them with the plan.

`tuning.py` has the tuned numbers.
"""
