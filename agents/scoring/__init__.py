"""Scoring methods and learners on the suite."""
