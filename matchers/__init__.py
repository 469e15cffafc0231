"""Deciding which records are one entity. Arrays in, arrays out: no files and no SQL. Not a public API."""

__all__: list[str] = []
