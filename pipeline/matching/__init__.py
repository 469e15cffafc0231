"""Matching a job's lists: choosing and running the matcher, and keeping what it found."""
