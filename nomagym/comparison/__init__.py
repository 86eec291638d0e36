"""Comparing schedulers on the same problems.

`evaluation` runs them, `outcome` verifies and counts each answer, and `results` makes statistics of
those. `measures` is the table of everything that is reported.
"""

from nomagym.comparison.results import Comparison, Summary

__all__ = ["Comparison", "Summary"]  # stored pickles look for them here
