"""Proving the CUDA backend without a GPU: a compiler, an emulator and a stand-in for CuPy."""
