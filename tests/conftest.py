"""Tunes the test process as the command tunes its own, since most tests run the product inside it."""

import gc
import os

# Before numpy is imported: idle BLAS threads spin on the cores that the other tests need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(200_000, 50, 1000)


def pytest_collection_finish():
    """Spare every later search for cycles the modules and test cases, which live to the end."""
    gc.freeze()
