"""Imported by the process from which commands are forked, so that none repeats a first run's one-off work.

That work is compiling the report's templates, building the job's validators and reading the lists of names.
"""

import gc
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.match.worlds import run_lists, two_lists

with TemporaryDirectory() as folder:
    run_lists(Path(folder), two_lists(20, 10))
gc.collect()
gc.freeze()  # A search for cycles would make each child copy the pages that it shares.
