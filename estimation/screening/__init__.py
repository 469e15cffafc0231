"""Tests that destroy the unit, such as screening against suppression lists: Ghosh (1966)."""
