"""Schedulers that need no solver."""
