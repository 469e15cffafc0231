"""A run as Python callers meet it: frames in and out, display, progress, and comparison with other links."""
