"""The CUDA backend: CuPy arrays and our own kernels."""
