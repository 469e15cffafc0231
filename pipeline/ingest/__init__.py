"""From a source to comparable values: reading it, giving its columns roles, and cleaning its cells."""
