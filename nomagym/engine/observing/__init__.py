"""The observations, in compiled code. Search for a column's name to find the line that computes it.

Each environment adds columns to the one before: one TTI, then traffic, then stale reports.
"""
