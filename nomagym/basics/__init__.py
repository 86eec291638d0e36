"""Helpers that know nothing of radio: checks, files, units, seeds and worker processes."""
