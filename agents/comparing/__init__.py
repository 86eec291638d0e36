"""Comparing methods: schedulers by name, those in users' files, and sweeps."""
