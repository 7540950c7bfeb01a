"""The CPU backend: NumPy, and Numba kernels on a thread pool."""
