"""The compiled core: the one copy of the rules, of the observations and of random sampling.

It works on NumPy record arrays, which `records.py` describes, and knows none of the public classes.
Start reading at `rules.play`. Python calls in through `batch.py` and the two `*_kernels.py` files.

Importing any compiled module loads Numba, which is slow, so other code does that when first needed.
"""
