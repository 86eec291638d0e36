"""Baselines for timelines: the optimum in hindsight, and priority rules."""
