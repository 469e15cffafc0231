"""The `listoverlap` command, which is also `python -m listoverlap`."""

from listoverlap._shadowing import prefer_our_packages


def main() -> None:
    prefer_our_packages()
    from pipeline import cli

    cli.main()


if __name__ == "__main__":
    main()
