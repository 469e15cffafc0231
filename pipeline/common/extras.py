"""What to tell a user who lacks an optional library."""


def how_to_install(extra: str, package: str) -> str:
    """listoverlap is installed from its source, so no one command suits every user."""
    return (
        f"Install listoverlap again with its `{extra}` extra, as docs/guides/installing.md shows, "
        f'or run `pip install "{package}"` in its environment'
    )
