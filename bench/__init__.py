"""Benchmarks against the fastest peers. `make bench` runs them."""
