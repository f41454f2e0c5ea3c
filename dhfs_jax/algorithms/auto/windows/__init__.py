"""Annealing in a window that slides along the plan, for plants that are too large to anneal as a whole.

In a plant of a thousand jobs, each move would cost the decoding of a thousand jobs. So all jobs are put in one order,
the *timeline*, and only a short stretch of it, the *window*, is annealed. The jobs before the window are *committed*:
they are fixed, and only leave their machines busy. The jobs after it are not decoded, and appear only as a price on the
machines' time. A move then costs the same in a plant of any size.

The window passes once over the timeline, in the first part of the budget. The annealing of the whole plan follows.

Read the files in this order:

1. `timeline.py` merges the lines' sequences into one order.
2. `costs.py` says what a window costs, and how committed jobs leave the machines.
3. `search.py` anneals the window, and slides it so that it reaches the plan's end on time.
4. `pinned.py` lets pinned jobs enter the window when their time has come.
5. `sizes.py` decides whether windows pay, and how much work a generation gives them.
"""
