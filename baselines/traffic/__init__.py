"""Baselines for timelines: hindsight, its bound, and rules for deadlines and stale reports."""
