"""Readers, writers and the container for saved graphs and measures."""
