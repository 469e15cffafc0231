"""Finding the rows that a reviewer should see beside a record, whatever the blocking rules say."""
