"""The error for a mistake that the user can mend."""

STOPPING = "quakesieve: stopping all ranks"
"""Follows the message of an MPI rank that failed. What comes after it is the launcher's."""


class InputError(ValueError):
    """A file, setting or argument that cannot be used.

    The message names the cause and the mend. The command line prints it alone and exits with 2.

    >>> try:
    ...     quakesieve.locate("picks.csv", "stations.xml", settings={"location.pick_eror_s": 0.1})
    ... except quakesieve.InputError as error:
    ...     print(str(error).partition("; ")[2])
    did you mean location.pick_error_s?
    """
