"""Where a policy loses: the exact regret of each of its decisions. Start at `running.py`."""
