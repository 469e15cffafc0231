"""Cells so long that a parser whose time grows as their square would not finish."""

import subprocess
import sys

SCRIPT = """
import sys
from pathlib import Path
from matchers.columns import Column
from pipeline.config.source import Source
from pipeline.ingest.cleaning import Conventions, clean
from pipeline.ingest.readers import preview

name = clean({"full_name": Column.of(["Ann" + " B" * 450_000 + " Lee Jr, PhD"])}, Conventions())
address = clean({"address": Column.of(["12 Oak St" + "." * 900_000 + " 5a, Salem"])}, Conventions())
Path(sys.argv[1]).write_text("name\\nAnn Lee\\n" + "." * 900_000 + "x\\nBo Kim\\n")
rows = preview("a", Source(path=sys.argv[1])).columns[0]
print(*name["given"].texts(), *address["street"].texts(), len(rows))
"""


def test_a_very_long_cell_hangs_no_parser(tmp_path):
    command = [sys.executable, "-c", SCRIPT, tmp_path / "a.csv"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    assert done.stdout.split() == ["ANN", "OAK", "3"]
