"""The CUDA backend: CuPy arrays, cupyx products and our own kernels."""
