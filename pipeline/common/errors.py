"""The errors that a user can cause or mend. The command line prints them without a traceback."""

from pipeline.common.passwords import without_passwords


class ListOverlapError(Exception):
    """The work could not be done. The message names the file, the place and the remedy."""

    exit_status = 1

    def __str__(self) -> str:
        return without_passwords(super().__str__())


class DataError(ListOverlapError):
    """A list, a review file or a run folder cannot be used as it is."""


class JobError(ListOverlapError):
    """The job or the command line is wrong."""

    exit_status = 2
