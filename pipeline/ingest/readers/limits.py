"""Bounds on what is read. Each is well above any real list."""

MAX_LINE = 1_000_000
"""Characters in one line, or in one record that runs over several."""
MAX_COLUMNS = 2_000
MAX_UNPACKED = 100 * 10**9
"""Bytes that one compressed file may unpack to."""
MAX_EXPANSION = 250
"""How many times its own size a compressed file may unpack to, once it is past ALWAYS_UNPACKED bytes."""
ALWAYS_UNPACKED = 100 * 10**6
MAX_WORKBOOK = 4 * 10**9
"""Unpacked bytes of a workbook, which has to fit in memory."""
ALWAYS_WORKBOOK_MEMORY = 320 * 10**6
"""Bytes of memory that any workbook may take: ten million cells, empty ones included."""
WORKBOOK_MEMORY_PER_BYTE = 40
"""Beyond that, for each unpacked byte. It allows a sheet with one cell in forty filled."""
USUAL_WORKBOOK_EXPANSION = 30
"""A list that LibreOffice saved unpacked to 10 times its size as xlsx, and 21 times as ods."""

SAMPLE_ROWS = 2_000
"""Rows from which a file's dialect and shape are worked out."""
CHUNK = 1 << 20
