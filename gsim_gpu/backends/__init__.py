"""Where the work runs: one protocol, and its CPU and CUDA implementations."""
