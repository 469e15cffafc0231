"""Invented lists with a known overlap, and the demonstration that runs on them."""
