"""The figures of a report, and the plans for drawing and reviewing samples."""
