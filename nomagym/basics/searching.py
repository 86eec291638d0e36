"""Noticing that a method searches: that it tries several ways through a problem, and picks one.

This sees our own means of searching, and no simulator that a user has written.
"""

from collections.abc import Callable


class _Counts:
    episodes = 0  # that any of our environments have begun in this process
    searches = 0  # forks and copies of an environment, and plays that keep the best of several


COUNTS = _Counts()


def watch(ttis: int) -> Callable[[], bool]:
    """A function that tells whether a problem of so many TTIs has been searched since now."""
    episodes, searches = COUNTS.episodes, COUNTS.searches
    return lambda: COUNTS.searches > searches or COUNTS.episodes > episodes + ttis
