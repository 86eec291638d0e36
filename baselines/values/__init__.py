"""The exact value of a state and of each action in it. Start at `states.py`."""
