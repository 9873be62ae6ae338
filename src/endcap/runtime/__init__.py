"""Prefect's server, steps, Dask and scratch folders."""

import os

# Prefect reports its use as it is imported, so this has to be set before any module here loads it.
os.environ.setdefault("DO_NOT_TRACK", "1")

RUN_TAG = "endcap"  # It tells our runs from a user's own in a database that they share.
