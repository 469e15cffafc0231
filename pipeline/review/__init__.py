"""Clerical review: the queue, the ways to answer it, and the log of decisions."""
