"""The error that a user can mend."""


class InputError(Exception):
    """Bad configuration, arguments or input. The message names the file, the place and the cause.

    The command line prints it with no traceback, and exits 2.
    """
