"""The base of every measure, and a module or a folder for each built-in one.

The measure named ``x`` is in ``_x``, which is how the registry finds it.
"""
