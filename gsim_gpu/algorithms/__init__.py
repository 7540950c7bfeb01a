"""A folder for each family of kernels.

In each, ``records.py`` has what the two backends share, and ``cpu`` and ``cuda.py`` carry it out.
The folder's ``__init__`` chooses between them, and imports only the one that it needs.
"""
