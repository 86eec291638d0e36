"""The exact solvers: integer programs, built with PuLP and solved by HiGHS.

`solving.solve` is the way in. `compact` has the models that we solve, and `printed` those of the
paper. `search` runs a solver until the answer is feasible in exact arithmetic.
"""
