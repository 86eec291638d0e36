"""The compiled core. Importing any of its kernels loads Numba, so the rest does that late."""
