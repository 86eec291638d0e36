"""Schedulers of one TTI that need no solver: those of the `paper`, and our own."""
