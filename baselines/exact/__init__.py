"""The exact solvers: integer programs, built with PuLP and solved by HiGHS.

`solving.solve` is the way in. `catalogue` picks a model, and `search` runs a solver on it until the
answer is feasible in exact arithmetic.
"""
