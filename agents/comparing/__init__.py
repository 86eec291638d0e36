"""Comparisons and sweeps of methods on any scenario."""
