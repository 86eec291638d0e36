"""The schemes of the paper. Start at `as_bep.py`, which follows its Algorithms 1 and 2."""
