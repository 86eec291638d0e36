"""`priced`, our strongest scheduler with no solver and no learning. Start at `scheduler.py`.

It sees a TTI as a `knapsack`, sets `prices` for its resources, fills it by `local_search`, and ends
with a short `branch_and_bound`.
"""

from baselines.heuristics.priced.scheduler import priced

__all__ = ["priced"]  # stored pickles of a hybrid look for it here
