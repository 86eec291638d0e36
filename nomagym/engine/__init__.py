"""The compiled core. It knows records, and none of the classes that are made from them.

Importing any of its kernels loads Numba, so the rest does that late.
"""
