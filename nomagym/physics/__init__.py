"""Your own physics: from SINR equations to a table of the clusters that work.

A *cluster* is a set of requests of one link that share one sub-carrier. Read in this order:

1. `equations.py` has `Physics`, the class that users override.
2. `least_powers.py` finds the powers for a user's own SINRs.
3. `tabulating.py` asks the physics about every possible cluster, and `table.py` holds the result.
4. `problem.py` has `ClusterTTI`, and `game.py` the rules of `NomaCluster-v0`.

The mask, the observation, the solver and the rules read only the table. Only `verify` goes back to
the physics.
"""
