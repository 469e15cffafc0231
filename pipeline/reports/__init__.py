"""A report as people read it: a summary for the terminal, and a page to forward."""
