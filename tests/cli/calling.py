"""Helpers for running the command and reading its output."""

import csv
import io
import sys

COMMAND = [sys.executable, "-m", "gsim_gpu"]


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def scores_of(text):
    return [float(row["score"]) for row in rows_of(text)]
