"""Matching error and dual-system estimates: Biemer (1988)."""
