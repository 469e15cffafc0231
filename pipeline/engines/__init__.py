"""Where whole lists are held and scanned: DuckDB on one machine, or Spark."""
