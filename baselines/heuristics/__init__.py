"""Schedulers of one TTI that need no solver.

`priced` is built from `knapsack`, `prices`, `local_search` and `branch_and_bound`. The paper's
schemes are `pairing` and `selection`.
"""
