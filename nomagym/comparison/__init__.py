"""Schedulers side by side: outcomes, statistics and parallel runs."""

from nomagym.comparison.results import Comparison, Summary

__all__ = ["Comparison", "Summary"]  # stored pickles look for them here
