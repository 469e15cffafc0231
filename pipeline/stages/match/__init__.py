"""Choosing and running the matcher, and turning its entities into findings."""
